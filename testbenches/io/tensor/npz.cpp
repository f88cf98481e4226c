#include "zen2/testbenches/io/tensor/npz.h"

#include <fmt/format.h>
#include <unistd.h>
#include <zip.h>

#include <algorithm>
#include <filesystem>

#include "zen2/testbenches/io/atomic_file.h"
#include "zen2/testbenches/io/tensor/npy.h"
#include "zen2/testbenches/io/text/text_file.h"

namespace zen2::io {
namespace {

constexpr std::size_t kCopyBytes = 1 << 20;
constexpr std::uint64_t kLargestMember = std::uint64_t{16} << 30;
constexpr std::int64_t kMostMembers = 10'000;
// Room for the header of any array, which is written last, when its length is known.
constexpr std::size_t kHeaderRoom = 512;

// For libzip to own and close.
zip_source_t* source_of(const DiskBytes& bytes, std::uint64_t first) {
  std::FILE* file = fdopen(dup(bytes.descriptor()), "rb");
  return file == nullptr ? nullptr : zip_source_filep_create(file, first, -1, nullptr);
}

// An archive that starts empty and is written to a DiskBytes.
struct ArchiveSink {
  DiskBytes bytes;
  std::uint64_t position = 0;
  std::string failure;

  static zip_int64_t serve(void* self, void* data, zip_uint64_t length, zip_source_cmd_t command) {
    ArchiveSink& sink = *static_cast<ArchiveSink*>(self);
    switch (command) {
      case ZIP_SOURCE_SUPPORTS:
        return ZIP_SOURCE_SUPPORTS_WRITABLE;
      case ZIP_SOURCE_STAT:
        zip_stat_init(static_cast<zip_stat_t*>(data));
        return sizeof(zip_stat_t);
      case ZIP_SOURCE_TELL_WRITE:
        return static_cast<zip_int64_t>(sink.position);
      case ZIP_SOURCE_SEEK_WRITE:
        sink.position =
            zip_source_seek_compute_offset(sink.position, sink.bytes.size(), data, length, nullptr);
        return 0;
      case ZIP_SOURCE_WRITE:
        try {
          sink.bytes.write(sink.position, {static_cast<const char*>(data), length});
        } catch (const InputError& error) {
          sink.failure = error.what();
          return -1;
        }
        sink.position += length;
        return static_cast<zip_int64_t>(length);
      default:
        return 0;
    }
  }
};

void copy_to_file(const DiskBytes& bytes, std::uint64_t first, const std::string& path) {
  AtomicFile file(path);
  for (; first < bytes.size(); first += kCopyBytes) file.write(bytes.read(first, kCopyBytes));
  file.commit();
}

}  // namespace

ArrayFile::ArrayFile(std::string name, std::shared_ptr<const DiskBytes> bytes)
    : name_(std::move(name)), bytes_(std::move(bytes)) {
  const std::string start = bytes_->read(0, 23);
  if (start.rfind(kNpyMagic, 0) == 0) {
    members_ = {""};
    return;
  }
  if (start.rfind("PK", 0) != 0) {
    throw InputError(
        name_ + (start == "version https://git-lfs"
                     ? ": is a Git LFS pointer; fetch the file with `git lfs pull`"
                     : ": is not a .npy or .npz file; write one with numpy.save or numpy.savez"));
  }
  zip_source_t* source = source_of(*bytes_, 0);
  zip_t* archive = zip_open_from_source(source, ZIP_RDONLY, nullptr);
  if (archive == nullptr) {
    zip_source_free(source);
    throw InputError(name_ + ": is a damaged or truncated .npz file");
  }
  archive_.reset(archive, zip_discard);
  const zip_int64_t count = zip_get_num_entries(archive, 0);
  if (count > kMostMembers) throw InputError(name_ + ": is past the limit of 10,000 arrays");
  for (zip_int64_t i = 0; i < count; ++i) {
    const char* text = zip_get_name(archive, i, 0);
    const std::string entry = text != nullptr ? text : "";
    if (entry.size() > 4 && entry.substr(entry.size() - 4) == ".npy")
      members_.push_back(entry.substr(0, entry.size() - 4));
  }
  if (members_.empty()) {
    throw InputError(name_ + ": holds no arrays; if torch.save wrote it, use numpy.savez instead");
  }
}

Array ArrayFile::open(const std::string& member) const {
  if (std::count(members_.begin(), members_.end(), member) == 0) {
    std::string list;
    for (const std::string& other : members_) list += (list.empty() ? "" : ", ") + excerpt(other);
    throw InputError(
        fmt::format("{}: has no array {}; it has {}", name_, excerpt(member), list.substr(0, 500)));
  }
  if (!archive_) return {name_, bytes_};
  const std::string name = fmt::format("{}, array {}", name_, excerpt(member));
  const std::string entry = member + ".npy";
  zip_stat_t status{};
  zip_stat(archive_.get(), entry.c_str(), 0, &status);
  if (status.size > kLargestMember)
    throw InputError(name + ": is past the limit of 16 GiB; use a .npy file");
  const std::unique_ptr<zip_file_t, int (*)(zip_file_t*)> file(
      zip_fopen(archive_.get(), entry.c_str(), 0), zip_fclose);
  if (!file) throw InputError(name + ": " + zip_strerror(archive_.get()));

  const auto unpacked = std::make_shared<DiskBytes>();
  std::string chunk(kCopyBytes, 0);
  while (const zip_int64_t got = zip_fread(file.get(), chunk.data(), chunk.size())) {
    if (got < 0 || unpacked->size() + got > status.size) throw InputError(name + ": is damaged");
    if (unpacked->size() == 0 && chunk.rfind(kNpyMagic, 0) != 0) break;
    unpacked->append({chunk.data(), static_cast<std::size_t>(got)});
  }
  return {name, unpacked};
}

ArrayWriter::ArrayWriter(std::string path, std::vector<std::string> names)
    : path_(std::move(path)), names_(std::move(names)), members_(names_.size()) {}

void ArrayWriter::append(const std::vector<RawTensor>& rows) {
  for (std::size_t i = 0; i < members_.size(); ++i) {
    auto& [layout, bytes] = members_[i];
    const std::vector<std::int64_t>& shape = rows[i].shape;
    if (bytes.size() == 0) {
      layout = {rows[i].type, shape};
      bytes.append(std::string(kHeaderRoom, 0));
    } else if (!shape.empty() && shape.size() == layout.shape.size() &&
               std::equal(shape.begin() + 1, shape.end(), layout.shape.begin() + 1)) {
      layout.shape[0] += shape[0];
    } else {
      throw InputError(
          fmt::format("{}: the output {} changes its shape between samples, so they make no array",
                      path_, excerpt(names_[i])));
    }
    bytes.append(rows[i].bytes);
  }
}

void ArrayWriter::commit() {
  std::vector<std::uint64_t> starts;
  for (auto& [layout, bytes] : members_) {
    const std::string header = npy_header(layout.type, layout.shape);
    starts.push_back(kHeaderRoom - header.size());
    bytes.write(starts.back(), header);
  }
  if (lower_case(std::filesystem::path(path_).extension().string()) == ".npy") {
    return copy_to_file(members_[0].bytes, starts[0], path_);
  }
  ArchiveSink sink;
  zip_t* archive = zip_open_from_source(
      zip_source_function_create(ArchiveSink::serve, &sink, nullptr), ZIP_TRUNCATE, nullptr);
  bool written = archive != nullptr;
  for (std::size_t i = 0; i < members_.size() && written; ++i) {
    const zip_int64_t index =
        zip_file_add(archive, (names_[i] + ".npy").c_str(), source_of(members_[i].bytes, starts[i]),
                     ZIP_FL_OVERWRITE);
    // A fixed date, so that equal results make equal files.
    written = index >= 0 && zip_set_file_compression(archive, index, ZIP_CM_STORE, 0) == 0 &&
              zip_file_set_mtime(archive, index, 365 * 86400 * 20, 0) == 0;
  }
  if (!written || zip_close(archive) != 0) {
    zip_discard(archive);
    throw InputError(path_ + ": cannot be written. " + sink.failure);
  }
  copy_to_file(sink.bytes, 0, path_);
}

}  // namespace zen2::io
