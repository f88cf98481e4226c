#pragma once

#include <functional>
#include <utility>

#include "zen2/models/datapath/link.h"

namespace zen2::platforms {

// Calls a function with all that passes a tap, for as long as it lives.
template <class Payload>
class Listener : private tlm::tlm_analysis_if<models::Observation<Payload>> {
  using Interface = tlm::tlm_analysis_if<models::Observation<Payload>>;

 public:
  using Handler = std::function<void(const models::Observation<Payload>&)>;

  Listener(models::Tap<Payload>& tap, Handler handler) : tap_(tap), handler_(std::move(handler)) {
    tap_.bind(static_cast<Interface&>(*this));
  }
  ~Listener() override { tap_.unbind(static_cast<Interface&>(*this)); }

 private:
  void write(const models::Observation<Payload>& seen) override { handler_(seen); }

  models::Tap<Payload>& tap_;
  Handler handler_;
};

}  // namespace zen2::platforms
