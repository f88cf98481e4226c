#pragma once

#include <cstddef>
#include <functional>
#include <string>

// SystemC elaborates once in a process, so every further simulation runs in a forked child. A
// child sees the parent's memory as it was at the fork, and only the string that it returns comes
// back. Fork before the parent elaborates, and from a process with one thread.
namespace zen2::process {

struct TaskResult {
  enum class Status : char {
    kDone,
    kBadInput,  // The task threw InputError.
    kFailed,    // It threw something else.
    kCrashed,   // It died of a signal or called exit().
  };

  std::size_t index = 0;
  Status status = Status::kDone;
  std::string text;  // What the task returned (any bytes), or else the cause of its failure.

  bool ok() const { return status == Status::kDone; }
  // The text of a task that is done. Otherwise throws its InputError, or std::runtime_error.
  const std::string& value() const;
};

// Runs task(0) to task(count - 1), each in a fresh child, at most `jobs` at a time (0 means
// default_jobs()). `on_result` runs in the parent, in the order in which tasks finish; a failed
// task does not stop the others. Ctrl-C kills the children and throws Interrupted. They are also
// killed if `on_result` throws or the parent dies. Children show no progress.
void run_forked(std::size_t count, std::size_t jobs,
                const std::function<std::string(std::size_t)>& task,
                const std::function<void(const TaskResult&)>& on_result);

// One task in one child; a failure is thrown as by TaskResult::value().
std::string run_in_child(const std::function<std::string()>& task);

// The processors that this process may use.
std::size_t default_jobs();

}  // namespace zen2::process
