#include "io/byte_order.hpp"

#include <cstdint>

namespace mrivox::detail {
namespace {

// In 16-bit halves, because SSE2 can shift and reorder those but has no byte shuffle.
template <int Halves>
void swap_words(std::byte* data, std::size_t size) {
  for (std::size_t word = 0; word < size / 2 / Halves; ++word) {
    std::uint16_t in[Halves], out[Halves];
    for (int i = 0; i < Halves; ++i) std::memcpy(&in[i], data + 2 * (word * Halves + i), 2);
    for (int i = 0; i < Halves; ++i) {
      out[Halves - 1 - i] = static_cast<std::uint16_t>(in[i] << 8 | in[i] >> 8);
    }
    for (int i = 0; i < Halves; ++i) std::memcpy(data + 2 * (word * Halves + i), &out[i], 2);
  }
}

}  // namespace

void swap_bytes(std::byte* data, std::size_t size, int width) {
  if (width == 2) swap_words<1>(data, size);
  if (width == 4) swap_words<2>(data, size);
  if (width == 8) swap_words<4>(data, size);
}

}  // namespace mrivox::detail
