#pragma once

#include <filesystem>
#include <string>

namespace zen2::io {

// A hidden file or folder of this run's, which is removed at the end unless it has been renamed. It
// is locked meanwhile, so a later run can tell one that a killed run left, and removes that.
class Temporary {
 public:
  enum class Kind { kFile, kFolder };

  // On failure, descriptor() is −1 and errno has the cause.
  Temporary(const std::filesystem::path& parent, Kind kind);
  Temporary(const Temporary&) = delete;
  Temporary& operator=(const Temporary&) = delete;
  ~Temporary();

  const std::string& path() const { return path_; }
  int descriptor() const { return descriptor_; }

 private:
  std::string path_;
  int descriptor_ = -1;
};

}  // namespace zen2::io
