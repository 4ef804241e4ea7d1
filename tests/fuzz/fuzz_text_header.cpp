// NRRD and MetaImage. What follows a byte of 0x1c is the content of the data files "0" and "1".
#include "exercise.hpp"

namespace {

// Channels may come back as an axis, or an axis as channels, and then the order of values differs.
void save_and_load(const mrivox::Image& image, const char* format) {
  mrivox::SaveOptions options;
  options.format = format;
  std::string first;
  try {
    first = mrivox::to_bytes(image, options);
  } catch (const std::invalid_argument&) {
    fuzz::require(options.format != image.file()->format, "a format holds what it gave");
    return;
  }
  const mrivox::Image again = mrivox::from_bytes(first);
  fuzz::require(again.file()->notes.empty(), "a saved file loads without a guess");
  fuzz::require(again.grid().shape == image.grid().shape, "saving keeps the grid's shape");
  const std::size_t bytes = image.size() * item_size(image.dtype());
  fuzz::require(bytes == static_cast<std::size_t>(again.size() * item_size(again.dtype())),
                "saving keeps the size");
  if (again.dtype() == image.dtype() && options.format == image.file()->format) {
    fuzz::require(std::memcmp(again.copy().data(), image.copy().data(), bytes) == 0,
                  "saving keeps the values");
  }
}

}  // namespace

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  const std::string_view bytes = fuzz::begin(data, size);
  const std::size_t cut = bytes.find('\x1c');
  auto image = fuzz::read([&] { return mrivox::from_bytes(bytes); });
  if (!image && cut != std::string_view::npos) {
    fuzz::write("header", bytes.substr(0, cut));
    for (const char* name : {"0", "1"}) fuzz::write(name, bytes.substr(cut + 1));
    image = fuzz::read([] { return mrivox::load(fuzz::folder() / "header"); });
  }
  if (!image || (image->file()->format != "nrrd" && image->file()->format != "metaimage")) return 0;
  fuzz::exercise(image->copy(), "nifti");
  for (const char* format : {"nrrd", "metaimage"}) save_and_load(*image, format);
  return 0;
}
