// NIfTI-1, NIfTI-2 and ANALYZE, as a single file and as both halves of a pair.
#include "exercise.hpp"
#include "formats/nifti.hpp"

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  const std::string_view bytes = fuzz::begin(data, size);
  const auto kind = mrivox::detail::sniff_header(bytes);
  fuzz::exercise(fuzz::read([&] { return mrivox::from_bytes(bytes); }), "nifti");
  if (!kind || kind->single_file) return 0;
  fuzz::write("pair.hdr", bytes);
  fuzz::write("pair.img", bytes.substr(size / 2));
  fuzz::exercise(fuzz::read([] { return mrivox::load(fuzz::folder() / "pair.img"); }), "nifti");
  return 0;
}
