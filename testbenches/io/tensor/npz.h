#pragma once

#include <deque>
#include <memory>
#include <string>
#include <vector>

#include "zen2/testbenches/io/tensor/array.h"

struct zip;

// NumPy's files of arrays: .npz, which is a zip archive of .npy files, and .npy itself.
namespace zen2::io {

class ArrayFile {
 public:
  explicit ArrayFile(const std::string& path)
      : ArrayFile(path, std::make_shared<DiskBytes>(path)) {}
  ArrayFile(std::string name, std::shared_ptr<const DiskBytes> bytes);

  // A .npy file has one, called "".
  const std::vector<std::string>& members() const { return members_; }
  // A member of an archive is unpacked to a temporary file.
  Array open(const std::string& member) const;

 private:
  std::string name_;
  std::shared_ptr<const DiskBytes> bytes_;
  std::shared_ptr<zip> archive_;
  std::vector<std::string> members_;
};

// Gathers arrays on disk, a few rows at a time, and writes them whole or not at all. A path that
// ends in .npy gets the first alone.
class ArrayWriter {
 public:
  ArrayWriter(std::string path, std::vector<std::string> names);

  // One tensor for each name. Later ones go on along the first axis.
  void append(const std::vector<RawTensor>& rows);
  void commit();

 private:
  struct Member {
    RawTensor layout;
    DiskBytes bytes;
  };

  std::string path_;
  std::vector<std::string> names_;
  std::deque<Member> members_;
};

}  // namespace zen2::io
