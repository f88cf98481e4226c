#pragma once

#include <chrono>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <optional>
#include <string>
#include <string_view>

namespace zen2::platforms {

// The packets of GDB's remote protocol, to and from one client at a time on 127.0.0.1. It holds
// no unread input, so a forked process can take over.
class GdbConnection {
 public:
  static constexpr std::size_t kLongestPacket = 0x4000;

  // Every wait ends once `give_up` returns true. Throws InputError if the port cannot be had.
  GdbConnection(std::uint16_t port, std::function<bool()> give_up);
  GdbConnection(const GdbConnection&) = delete;
  GdbConnection& operator=(const GdbConnection&) = delete;
  ~GdbConnection();

  std::uint16_t port() const { return port_; }
  bool is_open() const { return client_ >= 0; }
  // Waits for a client, for ever if there is no `patience`.
  bool accept(std::optional<std::chrono::seconds> patience);
  void close();

  // The next intact packet; damaged ones are asked for again. None means that the client is gone.
  std::optional<std::string> receive();
  void send(std::string_view packet);
  // Closes once the client has acknowledged it, or has had a moment to.
  void send_last(std::string_view packet);
  // Whether the client has sent Ctrl-C. It does not wait.
  bool take_interrupt();

 private:
  std::optional<char> next_byte();
  std::optional<char> read_byte();
  void write(std::string_view bytes);

  const std::function<bool()> give_up_;
  std::uint16_t port_ = 0;
  int listener_ = -1;
  int client_ = -1;
  bool heard_ = false;  // a packet from this client
  std::string last_sent_;
};

}  // namespace zen2::platforms
