#pragma once

#include "zen2/platforms/settings/table_builder.h"

namespace zen2::platforms {

// The settings of models::Imperfections. Each joins its section, if the table has that already.
void add_imperfections(TableBuilder& t);

}  // namespace zen2::platforms
