#include "zen2/testbenches/io/temporary.h"

#include <fcntl.h>
#include <fmt/core.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include <cerrno>
#include <ctime>
#include <set>
#include <utility>

namespace zen2::io {
namespace {

namespace fs = std::filesystem;

constexpr std::string_view kStart = ".zen2-", kEnd = ".tmp";

// Some clusters' locks hold only within a machine, so names tell the machines apart.
std::string own_start() {
  char host[256] = {};
  gethostname(host, sizeof host - 1);
  return fmt::format("{}{:08x}-", kStart, std::hash<std::string_view>()(host) & 0xFFFFFFFF);
}

void remove_abandoned(const fs::path& parent) {
  constexpr std::time_t kDay = 86400;
  const std::string own = own_start();
  std::error_code error;
  for (fs::directory_iterator entry(parent, error), end; !error && entry != end;
       entry.increment(error)) {
    const std::string name = entry->path().filename();
    if (name.rfind(kStart, 0) != 0 || entry->path().extension() != kEnd) continue;
    const int descriptor =
        open(entry->path().c_str(), O_RDONLY | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC);
    if (descriptor < 0) continue;
    struct stat status {};
    if (fstat(descriptor, &status) == 0 && status.st_uid == geteuid() &&
        (name.rfind(own, 0) == 0 || std::time(nullptr) - status.st_mtime > kDay) &&
        flock(descriptor, LOCK_SH | LOCK_NB) == 0) {
      std::error_code ignored;
      fs::remove_all(entry->path(), ignored);
    }
    close(descriptor);
  }
}

}  // namespace

Temporary::Temporary(const fs::path& parent, Kind kind) {
  // Once for each folder, since a sweep writes many files into one.
  static std::set<fs::path> cleared;
  static unsigned made = 0;
  if (cleared.insert(parent).second) remove_abandoned(parent.empty() ? "." : parent);
  for (;;) {
    path_ = parent / fmt::format("{}{}-{}{}", own_start(), getpid(), made++, kEnd);
    if (kind == Kind::kFile) {
      descriptor_ = open(path_.c_str(), O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0666);
    } else if (mkdir(path_.c_str(), 0700) == 0) {
      descriptor_ = open(path_.c_str(), O_RDONLY | O_CLOEXEC);
    }
    if (descriptor_ < 0 && errno == EEXIST) continue;
    if (descriptor_ < 0) return;
    // Where a file system has no locks, nobody takes it for abandoned either.
    const bool taken = flock(descriptor_, LOCK_EX | LOCK_NB) != 0 && errno == EWOULDBLOCK;
    if (!taken && access(path_.c_str(), F_OK) == 0) return;
    // Another run came just before the lock.
    close(std::exchange(descriptor_, -1));
  }
}

Temporary::~Temporary() {
  if (descriptor_ < 0) return;
  std::error_code ignored;
  fs::remove_all(path_, ignored);
  close(descriptor_);
}

}  // namespace zen2::io
