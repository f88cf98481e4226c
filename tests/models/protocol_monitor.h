#pragma once

#include <cstring>
#include <map>
#include <string>
#include <systemc>
#include <tlm>
#include <vector>

namespace zen2::models {

// Sits between two sockets, logs blocking transactions and reports breaches of the base protocol.
template <unsigned kBits>
class ProtocolMonitor : public sc_core::sc_module,
                        private tlm::tlm_fw_transport_if<>,
                        private tlm::tlm_bw_transport_if<> {
 public:
  struct Access {
    bool write;
    std::uint64_t address;
    unsigned length;
    sc_core::sc_time called;      // the kernel's time
    sc_core::sc_time start, end;  // with the annotations
    bool ok;
  };

  tlm::tlm_target_socket<kBits> in{"in"};
  tlm::tlm_initiator_socket<kBits> out{"out"};
  std::vector<Access> log;
  std::vector<std::string> breaches;

  explicit ProtocolMonitor(const sc_core::sc_module_name& name) : sc_module(name) {
    in.bind(static_cast<tlm::tlm_fw_transport_if<>&>(*this));
    out.bind(static_cast<tlm::tlm_bw_transport_if<>&>(*this));
  }

 private:
  using Payload = tlm::tlm_generic_payload;

  void require(bool kept, const char* rule) {
    if (!kept && breaches.size() < 5) breaches.emplace_back(rule);
  }
  void check_request(const Payload& payload) {
    require(payload.get_data_ptr() != nullptr && payload.get_data_length() > 0, "no data");
    require(payload.get_streaming_width() > 0, "a streaming width of 0");
    require(payload.get_response_status() == tlm::TLM_INCOMPLETE_RESPONSE, "a preset status");
    require(!payload.is_dmi_allowed(), "a preset DMI hint");
    require(open_.count(&payload) == 0, "a payload that is still in use");
  }

  void b_transport(Payload& payload, sc_core::sc_time& delay) override {
    check_request(payload);
    // NOLINTNEXTLINE(performance-unnecessary-copy-initialization): the original moves on
    const sc_core::sc_time called = sc_core::sc_time_stamp();
    const sc_core::sc_time start = called + delay;
    require(log.empty() || start >= log.back().end, "a start before the last access has ended");
    const bool write = payload.is_write();
    const std::uint64_t address = payload.get_address();
    const unsigned char* data = payload.get_data_ptr();
    const std::vector<unsigned char> sent(data, data + payload.get_data_length());

    open_[&payload] = tlm::BEGIN_REQ;
    out->b_transport(payload, delay);
    open_.erase(&payload);

    const sc_core::sc_time end = sc_core::sc_time_stamp() + delay;
    require(end >= start, "an end before the start");
    require(payload.get_response_status() != tlm::TLM_INCOMPLETE_RESPONSE, "no response");
    require(payload.is_write() == write && payload.get_data_ptr() == data &&
                payload.get_data_length() == sent.size(),
            "a changed request");
    require(!write || std::memcmp(data, sent.data(), sent.size()) == 0, "changed write data");
    log.push_back({write, address, static_cast<unsigned>(sent.size()), called, start, end,
                   payload.is_response_ok()});
  }

  // One request and one response may be open at a time, and phases only go forward.
  void enter(const Payload& payload, unsigned phase) {
    if (phase == tlm::BEGIN_REQ) {
      check_request(payload);
    } else {
      require(open_.count(&payload) == 1 && open_[&payload] < phase, "a phase out of order");
    }
    if (phase == tlm::BEGIN_RESP) {
      require(payload.get_response_status() != tlm::TLM_INCOMPLETE_RESPONSE, "no response");
    }
    for (const auto& [other, its_phase] : open_) {
      require(other == &payload || its_phase != phase || phase == tlm::END_REQ,
              "a breach of an exclusion rule");
    }
    open_[&payload] = phase;
    if (phase == tlm::END_RESP) open_.erase(&payload);
  }
  template <class Call>
  tlm::tlm_sync_enum follow(Payload& payload, tlm::tlm_phase& phase, sc_core::sc_time& delay,
                            Call call) {
    enter(payload, phase);
    const tlm::tlm_phase sent = phase;
    // NOLINTNEXTLINE(performance-unnecessary-copy-initialization): the original moves on
    const sc_core::sc_time sent_delay = delay;
    const sc_dt::uint64 delta = sc_core::sc_delta_count();
    const tlm::tlm_sync_enum answer = call();
    require(sc_core::sc_delta_count() == delta, "a non-blocking call that waits");
    require(delay >= sent_delay, "an end before the start");
    if (answer == tlm::TLM_ACCEPTED) require(phase == sent, "a phase changed without saying so");
    if (answer == tlm::TLM_UPDATED) enter(payload, phase);
    if (answer == tlm::TLM_COMPLETED) open_.erase(&payload);
    return answer;
  }
  tlm::tlm_sync_enum nb_transport_fw(Payload& payload, tlm::tlm_phase& phase,
                                     sc_core::sc_time& delay) override {
    require(phase == tlm::BEGIN_REQ || phase == tlm::END_RESP, "a target's phase");
    return follow(payload, phase, delay,
                  [&] { return out->nb_transport_fw(payload, phase, delay); });
  }
  tlm::tlm_sync_enum nb_transport_bw(Payload& payload, tlm::tlm_phase& phase,
                                     sc_core::sc_time& delay) override {
    require(phase == tlm::END_REQ || phase == tlm::BEGIN_RESP, "an initiator's phase");
    return follow(payload, phase, delay,
                  [&] { return in->nb_transport_bw(payload, phase, delay); });
  }

  bool get_direct_mem_ptr(Payload& payload, tlm::tlm_dmi& dmi) override {
    require(payload.is_read() || payload.is_write(), "a DMI request for no command");
    require(dmi.is_none_allowed() && dmi.get_read_latency().value() == 0 &&
                dmi.get_write_latency().value() == 0,
            "a DMI descriptor that is not initialised");
    return out->get_direct_mem_ptr(payload, dmi);
  }
  void invalidate_direct_mem_ptr(sc_dt::uint64 start, sc_dt::uint64 end) override {
    in->invalidate_direct_mem_ptr(start, end);
  }
  unsigned transport_dbg(Payload& payload) override { return out->transport_dbg(payload); }

  std::map<const Payload*, unsigned> open_;  // the last phase of each
};

}  // namespace zen2::models
