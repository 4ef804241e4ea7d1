// Our encoder, with zlib's inflate as the reference.
#include <cstdlib>
#include <vector>

#include "../cpp/inflating.hpp"
#include "io/voxel_deflate.hpp"

using namespace mrivox;
using namespace mrivox::detail;

// Three bytes choose the voxels and how often the rest is repeated, so that a short input can fill
// several blocks. Each repeat is altered, or it would all be one match.
extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  if (size < 3) return 0;
  const packing::Voxels voxels{data[0] % 16U + 1,
                               data[0] < 128 ? ByteOrder::little : ByteOrder::big};
  const int repeats = data[1] < 192 ? 1 : data[1] - 190;
  std::string plain;
  for (int repeat = 0; repeat < repeats; ++repeat) {
    for (std::size_t i = 3; i < size && plain.size() < packing::largest_chunk; ++i) {
      plain += static_cast<char>(data[i] + repeat / 4 * data[2]);
    }
  }
  // With no room to spare, so that a read past the end is noticed.
  const auto* first = reinterpret_cast<const std::byte*>(plain.data());
  const std::vector<std::byte> exact(first, first + plain.size());
  packing::Encoder encoder;
  const packing::Search chosen =
      packing::Budget().choose(encoder.estimate(exact.data(), exact.size(), voxels));
  for (const auto search : {packing::Search::runs, packing::Search::words, chosen}) {
    const std::string packed =
        encoder.pack(exact.data(), exact.size(), voxels, zlib_codec(), search);
    if (!check::inflates_to(packed, plain)) std::abort();
  }
  return 0;
}
