#include "exercise.hpp"

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  const std::string_view bytes = fuzz::begin(data, size);
  mrivox::LoadOptions options;
  options.format = "mgh";
  const auto image = fuzz::read([&] { return mrivox::from_bytes(bytes, options); });
  fuzz::exercise(image, "mgh");
  fuzz::exercise(image, "nifti");
  return 0;
}
