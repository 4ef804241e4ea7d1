#include <atomic>

#include "mrivox/runtime.hpp"

namespace mrivox {
namespace {

std::atomic<std::uint64_t> max_image_bytes{std::uint64_t{1} << 40};

}  // namespace

std::uint64_t get_max_image_bytes() { return max_image_bytes; }

void set_max_image_bytes(std::uint64_t bytes) { max_image_bytes = bytes; }

}  // namespace mrivox
