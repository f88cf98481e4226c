#include "zen2/testbenches/io/atomic_file.h"

#include <fcntl.h>
#include <fmt/core.h>
#include <sys/stat.h>
#include <unistd.h>

#include <cerrno>
#include <charconv>
#include <cstdio>
#include <cstring>
#include <filesystem>
#include <utility>

namespace zen2::io {
namespace {

[[noreturn]] void fail_to_write(const std::string& path, int error = errno) {
  throw InputError(
      fmt::format("{}: cannot be written: {}", path,
                  error == ENOENT ? "its folder does not exist" : std::strerror(error)));
}

// The open descriptor that a path such as /dev/stdout names, or -1. The shell may have pointed it
// at a regular file, which must be neither replaced nor rewound.
int named_descriptor(std::string_view path) {
  if (path == "/dev/stdout") return STDOUT_FILENO;
  if (path == "/dev/stderr") return STDERR_FILENO;
  int descriptor = -1;
  for (const std::string_view folder : {"/dev/fd/", "/proc/self/fd/"}) {
    if (path.substr(0, folder.size()) == folder) {
      std::from_chars(path.data() + folder.size(), path.data() + path.size(), descriptor);
    }
  }
  return descriptor;
}

// Whether the path is a device or pipe. Throws if what is there may not be written.
bool is_stream(const std::string& path) {
  if (path.empty()) throw InputError("the name of an output file is empty");
  if (const int descriptor = named_descriptor(path); descriptor >= 0) {
    if (fcntl(descriptor, F_GETFD) < 0) fail_to_write(path);
    return true;
  }
  struct stat status {};
  if (stat(path.c_str(), &status) != 0) {
    if (errno != ENOENT) fail_to_write(path);
    return false;
  }
  if (S_ISDIR(status.st_mode)) throw InputError(path + ": is a folder, not a file");
  if (access(path.c_str(), W_OK) != 0) fail_to_write(path);
  return !S_ISREG(status.st_mode);
}

// Unlike canonical(), this follows a link whose target does not exist yet.
std::filesystem::path follow_links(std::filesystem::path path) {
  while (true) {
    std::error_code not_a_link;
    const std::filesystem::path next = std::filesystem::read_symlink(path, not_a_link);
    if (not_a_link) return path;
    path = path.parent_path() / next;
  }
}

}  // namespace

AtomicFile::AtomicFile(std::string path) : path_(std::move(path)) {
  if (!is_stream(path_)) {
    open_temporary();
  } else if (const int named = named_descriptor(path_); named >= 0) {
    std::fflush(nullptr);  // What was printed before comes first.
    descriptor_ = fcntl(named, F_DUPFD_CLOEXEC, 0);
  } else {
    descriptor_ = open(path_.c_str(), O_WRONLY | O_CLOEXEC);
  }
  if (descriptor_ < 0) fail_to_write(path_);
}

void AtomicFile::open_temporary() {
  const std::filesystem::path target = follow_links(path_);
  target_ = target;
  const int made = temporary_.emplace(target.parent_path(), Temporary::Kind::kFile).descriptor();
  // A descriptor of its own, so that the lock outlasts its closing.
  if (made >= 0) descriptor_ = fcntl(made, F_DUPFD_CLOEXEC, 0);
  struct stat earlier {};
  if (descriptor_ >= 0 && stat(target_.c_str(), &earlier) == 0) {
    fchmod(descriptor_, earlier.st_mode & 0777);  // Not every file system has permissions.
  }
}

AtomicFile::~AtomicFile() {
  if (descriptor_ >= 0) close(descriptor_);
}

void AtomicFile::write(std::string_view bytes) {
  constexpr std::size_t kBufferBytes = 1 << 16;
  if (buffer_.size() + bytes.size() <= kBufferBytes) {
    buffer_ += bytes;
    return;
  }
  write_through(buffer_);
  buffer_.clear();
  write_through(bytes);
}

void AtomicFile::write_through(std::string_view bytes) {
  while (!bytes.empty()) {
    const ssize_t written = ::write(descriptor_, bytes.data(), bytes.size());
    if (written < 0 && errno != EINTR) fail_to_write(path_);
    if (written > 0) bytes.remove_prefix(written);
  }
}

void AtomicFile::commit() {
  write_through(buffer_);
  buffer_.clear();
  // EINVAL: the file system cannot sync.
  if (temporary_ && fsync(descriptor_) != 0 && errno != EINVAL) fail_to_write(path_);
  if (close(std::exchange(descriptor_, -1)) != 0) fail_to_write(path_);
  if (temporary_ && rename(temporary_->path().c_str(), target_.c_str()) != 0) fail_to_write(path_);
  temporary_.reset();
}

void write_file(const std::string& path, std::string_view bytes) {
  AtomicFile file(path);
  file.write(bytes);
  file.commit();
}

void check_writable(const std::string& path) {
  // Opening a FIFO would wait for its reader, and closing it would end the reader's input.
  if (!is_stream(path)) const AtomicFile trial(path);
}

}  // namespace zen2::io
