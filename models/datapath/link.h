#pragma once

#include <functional>
#include <systemc>
#include <tlm>
#include <utility>

// Point-to-point TLM-2.0 sockets with a payload type of their own. A link that carries volts
// cannot be bound to one that expects watts: the mistake does not compile.

namespace zen2::models {

inline sc_core::sc_time seconds(double value) { return {value, sc_core::SC_SEC}; }

template <class Payload>
struct LinkProtocol {
  using tlm_payload_type = Payload;
  using tlm_phase_type = tlm::tlm_phase;
};

template <class Payload>
class LinkInitiator : public tlm::tlm_initiator_socket<32, LinkProtocol<Payload>>,
                      private tlm::tlm_bw_transport_if<LinkProtocol<Payload>> {
 public:
  explicit LinkInitiator(const char* name)
      : tlm::tlm_initiator_socket<32, LinkProtocol<Payload>>(name) {
    this->m_export.bind(*this);
  }

  void send(Payload& payload, sc_core::sc_time& delay) { (*this)->b_transport(payload, delay); }

 private:
  // Links are loosely timed: a transaction is complete when its call returns.
  tlm::tlm_sync_enum nb_transport_bw(Payload& /*payload*/, tlm::tlm_phase& /*phase*/,
                                     sc_core::sc_time& /*delay*/) override {
    return tlm::TLM_COMPLETED;
  }
  void invalidate_direct_mem_ptr(sc_dt::uint64 /*start*/, sc_dt::uint64 /*end*/) override {}
};

template <class Payload>
class LinkTarget : public tlm::tlm_target_socket<32, LinkProtocol<Payload>>,
                   private tlm::tlm_fw_transport_if<LinkProtocol<Payload>> {
  using Interface = tlm::tlm_fw_transport_if<LinkProtocol<Payload>>;

 public:
  using Handler = std::function<void(Payload&, sc_core::sc_time&)>;

  LinkTarget(const char* name, Handler handler)
      : tlm::tlm_target_socket<32, LinkProtocol<Payload>>(name), handler_(std::move(handler)) {
    this->bind(static_cast<Interface&>(*this));
  }
  template <class Module>
  LinkTarget(const char* name, Module* module, void (Module::*method)(Payload&, sc_core::sc_time&))
      : LinkTarget(name, [module, method](Payload& payload, sc_core::sc_time& delay) {
          (module->*method)(payload, delay);
        }) {}

 private:
  void b_transport(Payload& payload, sc_core::sc_time& delay) override { handler_(payload, delay); }
  tlm::tlm_sync_enum nb_transport_fw(Payload& payload, tlm::tlm_phase& /*phase*/,
                                     sc_core::sc_time& delay) override {
    handler_(payload, delay);
    return tlm::TLM_COMPLETED;
  }
  bool get_direct_mem_ptr(Payload& /*payload*/, tlm::tlm_dmi& /*dmi*/) override { return false; }
  unsigned transport_dbg(Payload& /*payload*/) override { return 0; }

  Handler handler_;
};

// What passes a link and when, for whoever watches, such as a waveform recorder.
template <class Payload>
struct Observation {
  const Payload& payload;
  sc_core::sc_time time;
};

template <class Payload>
class Tap : public tlm::tlm_analysis_port<Observation<Payload>> {
 public:
  using tlm::tlm_analysis_port<Observation<Payload>>::tlm_analysis_port;

  void bind(tlm::tlm_analysis_if<Observation<Payload>>& watcher) override {
    tlm::tlm_analysis_port<Observation<Payload>>::bind(watcher);
    watched_ = true;
  }
  // Most runs have no watcher, and need not work out the time.
  bool watched() const { return watched_; }
  void publish(const Payload& payload, const sc_core::sc_time& delay) {
    if (watched_) this->write({payload, sc_core::sc_time_stamp() + delay});
  }

 private:
  bool watched_ = false;
};

}  // namespace zen2::models
