#include <fmt/format.h>
#include <sys/wait.h>

#include <algorithm>
#include <chrono>
#include <cstdio>
#include <filesystem>
#include <thread>

#include "zen2/testbenches/bench/data_files.h"
#include "zen2/testbenches/commands/sweep/backends.h"
#include "zen2/testbenches/io/atomic_file.h"
#include "zen2/testbenches/io/text/text_file.h"
#include "zen2/testbenches/process/interrupt.h"
#include "zen2/testbenches/process/progress.h"
#include "zen2/testbenches/report/format.h"

namespace zen2::commands::sweep {
namespace {

constexpr std::size_t kMostTasks = 1000;  // Slurm's default limit for an array
constexpr int kMostUnansweredPolls = 60;

struct Answer {
  int status;
  std::string text;  // both output streams
};

Answer ask(const std::vector<std::string>& words) {
  std::FILE* pipe = popen((report::shell_command(words) + " 2>&1").c_str(), "r");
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

std::string submit(const cli::Session& session, const Journal& journal, std::size_t tasks) {
  const std::string folder = std::filesystem::absolute(journal.folder());
  io::write_file(folder + "/task.sh", task_script(session, tasks));
  std::string array = fmt::format("--array=0-{}", tasks - 1);
  if (session.arguments.has("jobs"))
    array += fmt::format("%{}", session.arguments.count("jobs", 1, 1, 1024));
  std::vector<std::string> words = {"sbatch", "--parsable",        "--job-name=zen2sim",
                                    array,    "--chdir=" + folder, "--output=task-%a.log"};
  for (const std::string& option : session.arguments.all("sbatch")) words.push_back(option);
  words.push_back(folder + "/task.sh");
  const Answer answer = ask(words);
  if (answer.status == 127) throw InputError("--backend slurm needs sbatch on the PATH");
  if (answer.status != 0) throw std::runtime_error(answer.text);
  // Warnings may come before the line "job;cluster".
  return cli::split(cli::split(answer.text, "\n").back(), ";").front();
}

bool still_queued(const std::string& job, int& unanswered) {
  const Answer answer = ask({"squeue", "--noheader", "--jobs=" + job});
  if (answer.status == 0) {
    unanswered = 0;
    return !answer.text.empty();
  }
  // Slurm forgets a job some minutes after its end.
  if (answer.text.find("Invalid job id") != std::string::npos) return false;
  if (++unanswered > kMostUnansweredPolls) throw std::runtime_error(answer.text);
  return true;
}

}  // namespace

void run_on_slurm(const cli::Session& session, const Plan& plan, const Journal& journal) {
  const std::string job = submit(session, journal, std::min(plan.size(), kMostTasks));
  process::Progress progress("waiting for Slurm job " + job, plan.size());
  int unanswered = 0;
  for (int poll = 1; still_queued(job, unanswered); ++poll) {
    // Less and less often, to spare a shared scheduler.
    for (int tenth = 0; tenth < std::min(100, 5 * poll) && !process::interrupt_requested();
         ++tenth) {
      std::this_thread::sleep_for(std::chrono::milliseconds(100));
    }
    if (process::interrupt_requested()) ask({"scancel", job});
    process::throw_if_interrupted();
    progress.update(plan.size() - journal.unfinished().size());
  }
}

}  // namespace zen2::commands::sweep
