#include <fmt/format.h>
#include <sys/wait.h>
#include <unistd.h>

#include <algorithm>
#include <chrono>
#include <cstdio>
#include <filesystem>
#include <thread>

#include "zen2/testbenches/bench/data_files.h"
#include "zen2/testbenches/io/atomic_file.h"
#include "zen2/testbenches/io/text/text_file.h"
#include "zen2/testbenches/process/interrupt.h"
#include "zen2/testbenches/process/progress.h"
#include "zen2/testbenches/report/format.h"
#include "zen2/testbenches/sweep/backends.h"

namespace zen2::sweep {
namespace {

constexpr std::size_t kMostTasks = 1000;  // Slurm's default limit for an array
constexpr int kMostUnansweredPolls = 60;

struct Answer {
  int status;
  std::string text;  // both output streams
};

// The command does not see variables whose NAME=VALUE starts with one of `hidden`. Slurm reads
// filters and formats from those, which are meant for a person's own questions.
Answer ask(const std::vector<std::string>& words, const std::vector<std::string>& hidden) {
  std::string script;
  for (char** entry = environ; *entry != nullptr; ++entry) {
    const std::string variable = *entry;
    for (const std::string& start : hidden) {
      if (variable.rfind(start, 0) != 0) continue;
      script += report::shell_command({"unset", variable.substr(0, variable.find('='))}) + "; ";
    }
  }
  std::FILE* pipe = popen((script + report::shell_command(words) + " 2>&1").c_str(), "r");
  if (pipe == nullptr) throw std::runtime_error("cannot start " + words.front());
  std::string text;
  for (int letter = 0; (letter = std::fgetc(pipe)) != EOF;) text += static_cast<char>(letter);
  const int status = pclose(pipe);
  return {WIFEXITED(status) ? WEXITSTATUS(status) : 1, std::string(io::trim(text))};
}

std::string task_script(const cli::Session& session, std::size_t tasks) {
  std::vector<std::string> words = session.words_for(
      {"vary", "out", "platform", "set", "seed", "cpu", "calibration", "vcd", "vcd-channels",
       "vcd-lane", "vcd-start", "vcd-stop", "vcd-limit", "log-registers"});
  words.insert(words.begin(), {bench::program_path(), session.testbench.name});
  const std::vector<std::string>& operands = session.arguments.operands();
  return fmt::format("#!/bin/sh\ncd {} && exec {} --share \"$SLURM_ARRAY_TASK_ID\",{} -- {}\n",
                     report::shell_command({std::filesystem::current_path()}),
                     report::shell_command(words), tasks, report::shell_command(operands));
}

// The user's options, less those that would hide the job's number or hold it back until the end.
std::vector<std::string> sbatch_options(const cli::Session& session) {
  std::vector<std::string> options;
  for (std::string option : session.arguments.all("sbatch")) {
    // sbatch takes any unambiguous start of a long option, and short flags in a bundle.
    const auto starts = [&](const char* start) { return option.rfind(start, 0) == 0; };
    if (starts("-a") || starts("--ar") || starts("--wr")) {
      throw InputError(fmt::format(
          "--sbatch={} would replace the sweep's own tasks; --jobs limits how many run at once",
          option));
    }
    if (starts("-")) {
      const auto end =
          option.begin() + std::min(option.size(), option.find_first_not_of("HOQWsv", 1));
      option.erase(
          std::remove_if(option.begin(), end, [](char flag) { return flag == 'Q' || flag == 'W'; }),
          end);
    }
    if (option != "-" && option != "--wait" && !starts("--qui")) options.push_back(option);
  }
  return options;
}

struct SlurmJob {
  std::string id;
  std::string cluster;  // empty for the local one

  std::vector<std::string> command(std::vector<std::string> words) const {
    if (!cluster.empty()) words.push_back("--clusters=" + cluster);
    return words;
  }
};

SlurmJob submit(const cli::Session& session, const Journal& journal, std::size_t tasks) {
  const std::string folder = std::filesystem::absolute(journal.folder());
  io::write_file(folder + "/task.sh", task_script(session, tasks));
  std::string array = fmt::format("--array=0-{}", tasks - 1);
  if (session.arguments.has("jobs"))
    array += fmt::format("%{}", session.arguments.count("jobs", 1, 1, 1024));
  std::vector<std::string> words = {"sbatch", "--parsable",        "--job-name=zen2sim",
                                    array,    "--chdir=" + folder, "--output=task-%a.log"};
  for (const std::string& option : sbatch_options(session)) words.push_back(option);
  words.push_back(folder + "/task.sh");
  const Answer answer = ask(words, {"SBATCH_WAIT="});
  if (answer.status == 127) throw InputError("--backend slurm needs sbatch on the PATH");
  // Messages may come before and after the line "job;cluster".
  for (const std::string& line : cli::split(answer.status == 0 ? answer.text : "", "\n")) {
    const std::vector<std::string> parts = cli::split(line, ";");
    if (!parts[0].empty() && parts[0].find_first_not_of("0123456789") == std::string::npos) {
      return {parts[0], parts.size() > 1 ? parts[1] : ""};
    }
  }
  throw std::runtime_error("sbatch submitted no job: " + answer.text);
}

bool still_queued(const SlurmJob& job, int& unanswered) {
  // The mark tells a task's line from headings and messages. --all includes hidden partitions.
  const Answer answer =
      ask(job.command({"squeue", "--noheader", "--all", "--format=task:%i", "--jobs=" + job.id}),
          {"SQUEUE_", "SLURM_CLUSTERS="});
  if (answer.status == 0) {
    unanswered = 0;
    return answer.text.find("task:" + job.id) != std::string::npos;
  }
  // Slurm forgets a job some minutes after its end.
  if (answer.text.find("Invalid job id") != std::string::npos) return false;
  if (++unanswered > kMostUnansweredPolls) throw std::runtime_error(answer.text);
  return true;
}

void cancel(const SlurmJob& job) {
  const Answer answer = ask(job.command({"scancel", job.id}), {"SCANCEL_", "SLURM_CLUSTERS="});
  if (answer.status != 0)
    cli::warn(fmt::format("Slurm job {} may still run: {}", job.id, answer.text));
}

}  // namespace

void run_on_slurm(const cli::Session& session, const Grid& grid, const Journal& journal) {
  const SlurmJob job = submit(session, journal, std::min(grid.size(), kMostTasks));
  process::Progress progress("waiting for Slurm job " + job.id, grid.size());
  int unanswered = 0;
  for (int poll = 1; still_queued(job, unanswered); ++poll) {
    // Less and less often, to spare a shared scheduler.
    for (int tenth = 0; tenth < std::min(100, 5 * poll) && !process::interrupt_requested();
         ++tenth) {
      std::this_thread::sleep_for(std::chrono::milliseconds(100));
    }
    if (process::interrupt_requested()) cancel(job);
    process::throw_if_interrupted();
    progress.update(grid.size() - journal.unfinished().size());
  }
}

}  // namespace zen2::sweep
