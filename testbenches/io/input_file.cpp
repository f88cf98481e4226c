#include "zen2/testbenches/io/input_file.h"

#include <fmt/core.h>
#include <sys/stat.h>

#include <algorithm>
#include <cerrno>
#include <cstring>

namespace zen2::io {

InputFile::InputFile(const std::string& path) : name_(path) {
  if (path.empty()) throw InputError("the name of an input file is empty");
  file_.reset(std::fopen(path.c_str(), "rbe"));
  struct stat status {};
  if (!file_ || fstat(fileno(file_.get()), &status) != 0) {
    fail(fmt::format("cannot be read: {}", std::strerror(errno)));
  }
  if (S_ISDIR(status.st_mode)) fail("is a folder, not a file");
  if (S_ISREG(status.st_mode)) size_ = status.st_size;
  // A buffer in stdio would let a forked child move this process's file position as it exits.
  std::setvbuf(file_.get(), nullptr, _IONBF, 0);
}

InputFile InputFile::from_bytes(std::string_view bytes, std::string name) {
  InputFile input;
  input.name_ = std::move(name);
  input.buffer_ = bytes;
  input.size_ = bytes.size();
  return input;
}

std::string_view InputFile::peek(std::size_t count) {
  if (file_ && buffer_.size() - position_ < count) {
    buffer_.erase(0, position_);
    position_ = 0;
    const std::size_t held = buffer_.size();
    buffer_.resize(count);
    buffer_.resize(held + std::fread(&buffer_[held], 1, count - held, file_.get()));
    if (std::ferror(file_.get()) != 0) {
      fail(fmt::format("cannot be read: {}", std::strerror(errno)));
    }
  }
  return std::string_view(buffer_).substr(position_, count);
}

std::string_view InputFile::read(std::size_t count) {
  const std::string_view bytes = peek(count);
  position_ += bytes.size();
  return bytes;
}

std::string InputFile::read_all(std::size_t max_bytes) {
  const auto refuse = [&] { fail(fmt::format("is larger than the limit of {} bytes", max_bytes)); };
  if (size_.value_or(0) > max_bytes) refuse();
  std::string all;
  all.reserve(size_.value_or(0));
  for (std::string_view chunk; !(chunk = read(1 << 16)).empty();) {
    if (chunk.size() > max_bytes - all.size()) refuse();
    all += chunk;
  }
  return all;
}

void InputFile::seek(std::uint64_t offset) {
  if (!file_) {
    position_ = std::min<std::uint64_t>(offset, buffer_.size());
    return;
  }
  buffer_.clear();
  position_ = 0;
  if (fseeko(file_.get(), static_cast<off_t>(offset), SEEK_SET) != 0) {
    fail(fmt::format("cannot be read: {}", std::strerror(errno)));
  }
}

void InputFile::fail(std::string_view cause) const {
  throw InputError(fmt::format("{}: {}", name_, cause));
}

}  // namespace zen2::io
