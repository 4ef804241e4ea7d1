#include "image/storage.hpp"

#include <chrono>
#include <thread>

#include "image/region.hpp"
#include "runtime/os.hpp"
#include "runtime/parallel.hpp"

namespace mrivox::detail {

void Storage::load(int threads) {
  // Not a mutex: waiting must be interruptible, and a child of fork() must be able to take over
  // from a thread that did not come with it.
  const int self = os::process_id();
  while (loading_process_.exchange(self) == self) {
    if (loaded()) return;
    check_interrupt();
    std::this_thread::sleep_for(std::chrono::microseconds(200));
  }
  try {
    if (!loaded()) data_ = read_all(deferred_, threads);
  } catch (...) {
    loading_process_ = 0;
    throw;
  }
  loaded_.store(true, std::memory_order_release);
}

}  // namespace mrivox::detail
