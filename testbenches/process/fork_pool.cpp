#include "zen2/testbenches/process/fork_pool.h"

#include <fcntl.h>
#include <fmt/core.h>
#include <poll.h>
#include <sched.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include <cerrno>
#include <csignal>
#include <cstdio>
#include <cstring>
#include <list>
#include <new>
#include <system_error>
#include <vector>

#include "zen2/platforms/input_error.h"
#include "zen2/testbenches/process/interrupt.h"
#include "zen2/testbenches/process/progress.h"

namespace zen2::process {
namespace {

using Task = std::function<std::string(std::size_t)>;
using Status = TaskResult::Status;

// A child's reply is its text followed by one byte of status.
std::string reply_of(const Task& task, std::size_t index) {
  const auto reply = [](std::string text, Status status) {
    text += static_cast<char>(status);
    return text;
  };
  try {
    return reply(task(index), Status::kDone);
  } catch (const InputError& error) {
    return reply(error.what(), Status::kBadInput);
  } catch (const std::bad_alloc&) {
    return reply("out of memory", Status::kFailed);
  } catch (const std::exception& error) {
    return reply(error.what(), Status::kFailed);
  } catch (...) {
    return reply("unknown exception", Status::kFailed);
  }
}

// Ends with _exit, since destructors and exit handlers belong to the parent.
[[noreturn]] void run_child(const Task& task, std::size_t index, int pipe, pid_t parent) noexcept {
  prctl(PR_SET_PDEATHSIG, SIGKILL);
  if (getppid() != parent) _exit(1);
  hide_progress();
  const std::string reply = reply_of(task, index);
  std::fflush(nullptr);
  for (std::size_t sent = 0; sent < reply.size();) {
    const ssize_t count = write(pipe, &reply[sent], reply.size() - sent);
    if (count < 0 && errno != EINTR) _exit(1);
    if (count > 0) sent += count;
  }
  _exit(0);
}

std::string cause_of_death(int wait_status) {
  if (!WIFSIGNALED(wait_status)) {
    return fmt::format("exited with status {} before it finished", WEXITSTATUS(wait_status));
  }
  const int signal = WTERMSIG(wait_status);
  return fmt::format("died of signal {} ({}){}", signal, strsignal(signal),
                     signal == SIGKILL ? ", perhaps for lack of memory" : "");
}

// A running task, which is killed if it goes out of scope unfinished.
class Child {
 public:
  Child(const Task& task, std::size_t index) : index_(index) {
    int ends[2];
    if (pipe2(ends, O_CLOEXEC) != 0) throw cannot_start(errno);
    std::fflush(nullptr);  // Or the child would print the parent's buffered output again.
    const pid_t parent = getpid();
    pid_ = fork();
    const int error = errno;
    if (pid_ == 0) run_child(task, index, ends[1], parent);
    close(ends[1]);
    pipe_ = ends[0];
    if (pid_ < 0) {
      close(pipe_);
      throw cannot_start(error);
    }
  }
  Child(const Child&) = delete;
  Child& operator=(const Child&) = delete;
  ~Child() {
    if (pid_ > 0) {
      kill(pid_, SIGKILL);
      reap();
    }
    close(pipe_);
  }

  int pipe() const { return pipe_; }

  // Takes what the pipe holds; false once the child has closed it.
  bool receive() {
    char bytes[1 << 16];
    const ssize_t count = read(pipe_, bytes, sizeof bytes);
    if (count > 0) reply_.append(bytes, count);
    return count > 0 || (count < 0 && errno == EINTR);
  }

  TaskResult finish() {
    const int wait_status = reap();
    if (wait_status != 0 || reply_.empty()) {
      return {index_, Status::kCrashed, cause_of_death(wait_status)};
    }
    const auto status = static_cast<Status>(reply_.back());
    reply_.pop_back();
    return {index_, status, std::move(reply_)};
  }

 private:
  static std::system_error cannot_start(int error) {
    return {error, std::generic_category(), "cannot start a process; try fewer jobs"};
  }

  int reap() {
    int wait_status = 0;
    while (waitpid(pid_, &wait_status, 0) < 0 && errno == EINTR) {
    }
    pid_ = -1;
    return wait_status;
  }

  std::size_t index_;
  pid_t pid_ = -1;
  int pipe_ = -1;
  std::string reply_;
};

// Waits a short while for replies, and passes on those that are complete.
void collect(std::list<Child>& children, const std::function<void(const TaskResult&)>& on_result) {
  // A signal ends the wait. The time limit is for one that came just before it.
  constexpr int kWaitMs = 100;
  std::vector<pollfd> pipes;
  pipes.reserve(children.size());
  for (const Child& child : children) pipes.push_back({child.pipe(), POLLIN, 0});
  if (poll(pipes.data(), pipes.size(), kWaitMs) < 0 && errno != EINTR) {
    throw std::system_error(errno, std::generic_category(), "cannot wait for a process");
  }
  auto child = children.begin();
  for (const pollfd& pipe : pipes) {
    if (pipe.revents == 0 || child->receive()) {
      ++child;
      continue;
    }
    const TaskResult result = child->finish();
    child = children.erase(child);
    // Ctrl-C reaches the children too, and a task that it stopped has not failed.
    if (result.ok() || !interrupt_requested()) on_result(result);
  }
}

}  // namespace

const std::string& TaskResult::value() const {
  if (status == Status::kBadInput) throw InputError(text);
  if (status == Status::kCrashed) throw std::runtime_error("a simulation " + text);
  if (!ok()) throw std::runtime_error(text);
  return text;
}

void run_forked(std::size_t count, std::size_t jobs, const Task& task,
                const std::function<void(const TaskResult&)>& on_result) {
  if (jobs == 0) jobs = default_jobs();
  std::list<Child> children;
  throw_if_interrupted();
  for (std::size_t started = 0; started < count || !children.empty();) {
    while (started < count && children.size() < jobs) children.emplace_back(task, started++);
    collect(children, on_result);
    throw_if_interrupted();
  }
}

std::string run_in_child(const std::function<std::string()>& task) {
  std::string text;
  run_forked(
      1, 1, [&](std::size_t) { return task(); },
      [&](const TaskResult& result) { text = result.value(); });
  return text;
}

std::size_t default_jobs() {
  cpu_set_t allowed;
  return sched_getaffinity(0, sizeof allowed, &allowed) == 0 ? CPU_COUNT(&allowed) : 1;
}

}  // namespace zen2::process
