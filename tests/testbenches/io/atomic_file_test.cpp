#include "zen2/testbenches/io/atomic_file.h"

#include <fcntl.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <unistd.h>

#include <csignal>

#include "refusal.h"
#include "zen2/tests/support/temp_dir.h"

namespace zen2::io {
namespace {

namespace fs = std::filesystem;

auto files_in(const test::TempDir& dir) {
  return std::distance(fs::directory_iterator(dir.path()), fs::directory_iterator());
}

TEST(AtomicFile, ReplacesOnlyOnCommit) {
  const test::TempDir dir;
  const std::string path = dir.write("out", "old");
  const std::string large(100000, 'x');
  AtomicFile(path).write(large);
  check_writable(path);
  EXPECT_EQ(dir.read("out"), "old");

  AtomicFile file(path);
  file.write("a");
  file.write(large);
  file.write("b");
  file.commit();
  EXPECT_EQ(dir.read("out"), "a" + large + "b");
  EXPECT_EQ(files_in(dir), 1);
}

TEST(AtomicFile, KeepsLinksAndPermissions) {
  const test::TempDir dir;
  fs::permissions(dir.write("real", "old"), fs::perms{0640});
  fs::create_symlink("real", dir.path("link"));
  write_file(dir.path("link"), "new");
  EXPECT_EQ(dir.read("real"), "new");
  EXPECT_EQ(fs::status(dir.path("real")).permissions(), fs::perms{0640});
}

TEST(AtomicFile, AFailedWriteLeavesTheEarlierFileWhole) {
  const test::TempDir dir;
  const std::string path = dir.write("out", "old");
  // A limit on file size fails a write part of the way, as a full disk does.
  rlimit before{};
  getrlimit(RLIMIT_FSIZE, &before);
  const rlimit small{1000, before.rlim_max};
  const auto handler = std::signal(SIGXFSZ, SIG_IGN);
  setrlimit(RLIMIT_FSIZE, &small);
  EXPECT_REFUSED(write_file(path, std::string(5000, 'x')), "out: cannot be written");
  setrlimit(RLIMIT_FSIZE, &before);
  std::signal(SIGXFSZ, handler);
  EXPECT_EQ(dir.read("out"), "old");
  EXPECT_EQ(files_in(dir), 1);
}

TEST(AtomicFile, NamesUnwritablePaths) {
  const test::TempDir dir;
  EXPECT_REFUSED(check_writable(dir.path("no/out")), "its folder does not exist");
  EXPECT_REFUSED(check_writable(dir.path()), "is a folder");
  EXPECT_REFUSED(check_writable(""), "is empty");
  fs::create_symlink("loop", dir.path("loop"));
  EXPECT_REFUSED(check_writable(dir.path("loop")), "symbolic links");
}

TEST(AtomicFile, WritesStreamsDirectly) {
  const test::TempDir dir;
  const std::string fifo = dir.path("fifo");
  ASSERT_EQ(mkfifo(fifo.c_str(), 0600), 0);
  check_writable(fifo);
  const int reader = open(fifo.c_str(), O_RDONLY | O_NONBLOCK);
  write_file(fifo, "abc");
  char bytes[8];
  EXPECT_EQ(read(reader, bytes, sizeof bytes), 3);
  close(reader);

  testing::internal::CaptureStdout();
  std::printf("first ");
  write_file("/dev/stdout", "second");
  EXPECT_EQ(testing::internal::GetCapturedStdout(), "first second");
}

}  // namespace
}  // namespace zen2::io
