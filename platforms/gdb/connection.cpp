#include "zen2/platforms/gdb/connection.h"

#include <fmt/format.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <sys/socket.h>
#include <unistd.h>

#include <cctype>
#include <cerrno>
#include <cstring>
#include <numeric>
#include <utility>

#include "zen2/platforms/input_error.h"

namespace zen2::platforms {
namespace {

constexpr int kGlanceMs = 50;  // between looks at give_up

bool is_readable(int socket, int wait_ms) {
  pollfd request{socket, POLLIN, 0};
  return poll(&request, 1, wait_ms) > 0;
}

std::string checksum_of(std::string_view packet) {
  return fmt::format("{:02x}", std::accumulate(packet.begin(), packet.end(), 0U) % 256);
}

}  // namespace

GdbConnection::GdbConnection(std::uint16_t port, std::function<bool()> give_up)
    : give_up_(std::move(give_up)),
      listener_(socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0)) {
  sockaddr_in address{AF_INET, htons(port), {htonl(INADDR_LOOPBACK)}, {}};
  auto* generic = reinterpret_cast<sockaddr*>(&address);
  socklen_t size = sizeof address;
  const int on = 1;
  if (listener_ < 0 || setsockopt(listener_, SOL_SOCKET, SO_REUSEADDR, &on, sizeof on) != 0 ||
      bind(listener_, generic, size) != 0 || listen(listener_, 4) != 0 ||
      getsockname(listener_, generic, &size) != 0) {
    const std::string cause = std::strerror(errno);
    if (listener_ >= 0) ::close(listener_);
    throw InputError(fmt::format("cannot listen for GDB on 127.0.0.1:{}: {}", port, cause));
  }
  port_ = ntohs(address.sin_port);
}

GdbConnection::~GdbConnection() {
  close();
  ::close(listener_);
}

bool GdbConnection::accept(std::optional<std::chrono::seconds> patience) {
  const auto start = std::chrono::steady_clock::now();
  while ((client_ = accept4(listener_, nullptr, nullptr, SOCK_CLOEXEC)) < 0) {
    if (give_up_() || (patience && std::chrono::steady_clock::now() - start >= *patience)) {
      return false;
    }
    is_readable(listener_, kGlanceMs);
  }
  const int on = 1;
  setsockopt(client_, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
  const timeval longest_send{5, 0};  // a client that never reads must not hold the run up
  setsockopt(client_, SOL_SOCKET, SO_SNDTIMEO, &longest_send, sizeof longest_send);
  heard_ = false;
  last_sent_.clear();
  return true;
}

void GdbConnection::close() {
  if (!is_open()) return;
  shutdown(client_, SHUT_RDWR);  // for the other processes that share it
  ::close(std::exchange(client_, -1));
}

std::optional<char> GdbConnection::read_byte() {
  char byte = 0;
  if (recv(client_, &byte, 1, 0) == 1) return byte;
  close();
  return std::nullopt;
}

std::optional<char> GdbConnection::next_byte() {
  while (is_open()) {
    const bool ready = is_readable(client_, kGlanceMs);
    // A client that has said nothing makes way for the next.
    if (give_up_() || (!ready && !heard_ && is_readable(listener_, 0))) {
      close();
    } else if (ready) {
      return read_byte();
    }
  }
  return std::nullopt;
}

std::optional<std::string> GdbConnection::receive() {
  std::optional<std::string> frame;  // what has followed the last $
  while (const std::optional<char> byte = next_byte()) {
    if (*byte == '$') {
      frame.emplace();
    } else if (!frame) {
      if (*byte == '-') write(last_sent_);
    } else if (const std::size_t size = frame->append(1, *byte).size();
               size >= 3 && (*frame)[size - 3] == '#') {
      std::string packet = frame->substr(0, size - 3);
      std::string sum = frame->substr(size - 2);
      for (char& digit : sum) digit = static_cast<char>(std::tolower(digit & 0xFF));
      const bool intact = sum == checksum_of(packet);
      write(intact ? "+" : "-");
      heard_ |= intact;
      if (intact) return packet;
      frame.reset();
    } else if (size > kLongestPacket + 2) {
      write("-");
      frame.reset();
    }
  }
  return std::nullopt;
}

void GdbConnection::send(std::string_view packet) {
  last_sent_ = fmt::format("${}#{}", packet, checksum_of(packet));
  write(last_sent_);
}

void GdbConnection::send_last(std::string_view packet) {
  send(packet);
  // Input that is left unread would make the close a reset.
  if (is_open() && is_readable(client_, 1000)) take_interrupt();
  close();
}

void GdbConnection::write(std::string_view bytes) {
  while (is_open() && !bytes.empty()) {
    const ssize_t count = ::send(client_, bytes.data(), bytes.size(), MSG_NOSIGNAL);
    if (count <= 0) return close();
    bytes.remove_prefix(count);
  }
}

bool GdbConnection::take_interrupt() {
  // Bounded, so that a flood of bytes cannot keep the program from running.
  for (std::size_t i = 0; i < kLongestPacket && is_open() && is_readable(client_, 0); ++i) {
    if (read_byte() == '\x03') return true;
  }
  return false;
}

}  // namespace zen2::platforms
