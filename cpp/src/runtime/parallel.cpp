#include "runtime/parallel.hpp"

#include <algorithm>
#include <atomic>
#include <chrono>
#include <condition_variable>
#include <cstdlib>
#include <exception>
#include <mutex>
#include <stdexcept>
#include <system_error>
#include <thread>
#include <vector>

#include "mrivox/runtime.hpp"
#include "runtime/os.hpp"
#include "runtime/text.hpp"

namespace mrivox {
namespace {

using Clock = std::chrono::steady_clock;

constexpr std::chrono::milliseconds interrupt_period{50}, longest_interrupt_period{250};
constexpr long max_threads = 1024;

std::atomic<int> chosen_threads{0};
std::atomic<void (*)()> interrupt_hook{nullptr};

struct Job {
  std::atomic<std::int64_t> next_task{0};
  std::atomic<bool> failed{false};
  std::mutex mutex;
  std::condition_variable helper_done;
  std::size_t helpers_done = 0;
  std::exception_ptr error;

  template <class Work>
  void guard(Work work) {
    try {
      work();
    } catch (...) {
      if (!failed.exchange(true)) error = std::current_exception();
    }
  }
};

thread_local const Job* current_job = nullptr;
thread_local bool is_helper = false;
thread_local Clock::time_point next_interrupt_check;  // NOLINT(*-static-initialization): it is zero

int threads_from_environment(const char* variable) {
  const char* text = std::getenv(variable);
  if (text == nullptr) return 0;
  return static_cast<int>(std::clamp(std::strtol(text, nullptr, 10), 0L, max_threads));
}

void require_thread_count(int count) {
  if (count < 0) throw std::invalid_argument(detail::concat("threads is negative: ", count));
}

}  // namespace

int get_threads() {
  if (const int count = chosen_threads) return count;
  if (const int count = threads_from_environment("MRIVOX_THREADS")) return count;
  if (const int count = threads_from_environment("OMP_NUM_THREADS")) return count;
  return os::usable_cpus();
}

void set_threads(int count) {
  require_thread_count(count);
  chosen_threads = count;
}

namespace detail {

int threads_for(int requested, std::int64_t work, std::int64_t work_per_thread) {
  require_thread_count(requested);
  const std::int64_t useful = std::min<std::int64_t>(work / work_per_thread, max_threads);
  if (useful < 2 || current_job != nullptr) return 1;
  return static_cast<int>(std::min<std::int64_t>(useful, requested ? requested : get_threads()));
}

void set_interrupt_hook(void (*hook)()) { interrupt_hook = hook; }

void check_interrupt() {
  if (current_job != nullptr && current_job->failed) throw std::runtime_error("cancelled");
  const auto hook = interrupt_hook.load();
  if (is_helper || hook == nullptr) return;
  const auto now = Clock::now();
  if (now < next_interrupt_check) return;
  next_interrupt_check = now + interrupt_period;
  hook();
  // The hook may have to wait for a lock, and that should take only a small share of the time.
  next_interrupt_check =
      now + std::clamp<Clock::duration>(50 * (Clock::now() - now), interrupt_period,
                                        longest_interrupt_period);
}

void postpone_interrupt_check() { next_interrupt_check = Clock::now() + 2 * interrupt_period; }

void parallel_for(std::int64_t tasks, int threads,
                  const std::function<void(std::int64_t, int)>& body) {
  if (threads <= 1 || tasks <= 1 || current_job != nullptr) {
    for (std::int64_t task = 0; task < tasks; ++task) {
      if (task > 0) check_interrupt();
      body(task, 0);
    }
    return;
  }
  Job job;
  const auto work = [&](int worker) {
    current_job = &job;
    job.guard([&] {
      for (std::int64_t task = job.next_task++; task < tasks; task = job.next_task++) {
        check_interrupt();
        body(task, worker);
      }
    });
    current_job = nullptr;
  };
  std::vector<std::thread> helpers;
  helpers.reserve(threads);
  const int callers_cpu = os::current_cpu();
  for (int worker = 1; worker < std::min<std::int64_t>(threads, tasks); ++worker) {
    try {
      helpers.emplace_back([&, worker] {
        is_helper = true;
        // With no core idle, Linux may start a helper on its caller's, where it adds nothing.
        os::leave_cpu(callers_cpu);
        work(worker);
        const std::lock_guard lock(job.mutex);
        ++job.helpers_done;
        job.helper_done.notify_one();
      });
    } catch (const std::system_error&) {
      break;  // Out of threads: those that started share the work.
    }
  }
  work(0);
  const auto all_done = [&] {
    std::unique_lock lock(job.mutex);
    return job.helper_done.wait_for(lock, interrupt_period,
                                    [&] { return job.helpers_done == helpers.size(); });
  };
  while (!all_done()) job.guard(check_interrupt);
  for (std::thread& helper : helpers) helper.join();
  if (job.error) std::rethrow_exception(job.error);
}

}  // namespace detail
}  // namespace mrivox
