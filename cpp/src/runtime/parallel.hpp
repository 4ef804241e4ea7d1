#pragma once

#include <cstdint>
#include <functional>

namespace mrivox::detail {

/// How many threads `work` deserves, when each needs `work_per_thread` to repay its start.
/// At most `requested`, or get_threads() if that is 0. Always 1 inside a threaded parallel_for.
int threads_for(int requested, std::int64_t work, std::int64_t work_per_thread);

/// Runs body(task, worker) for each task below `tasks`, handed out in order; worker < `threads`,
/// and the caller is worker 0. The first exception stops the rest and is rethrown.
/// Threads live only for the call, so there is nothing for fork() to break.
void parallel_for(std::int64_t tasks, int threads,
                  const std::function<void(std::int64_t task, int worker)>& body);

/// Throws if the work should stop. Runs between tasks; loops that last longer than a few
/// milliseconds without ending a task call it themselves.
void check_interrupt();

/// `hook` may throw to stop the work. Threads that called into the library run it now and then.
void set_interrupt_hook(void (*hook)());
/// For a thread that has just come from where interrupts are noticed without the hook.
void postpone_interrupt_check();

}  // namespace mrivox::detail
