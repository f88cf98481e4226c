#pragma once

#include <gmock/gmock.h>

#include "zen2/platforms/input_error.h"

// Expects `expression` to throw InputError with `text` in its message.
#define EXPECT_REFUSED(expression, text)   \
  EXPECT_THAT([&] { (void)(expression); }, \
              ::testing::ThrowsMessage<::zen2::InputError>(::testing::HasSubstr(text)))
