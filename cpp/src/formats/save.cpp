#include "formats/format.hpp"
#include "image/streaming.hpp"

namespace mrivox {

using namespace detail;

namespace {

void write(const Format& format, const Image& image, Saving& saving) {
  if (saving.options.version != 0 && format.name != "nifti") {
    throw std::invalid_argument(concat("version is for NIfTI, not for ", format.name));
  }
  // Other images are loaded and stay so, since the save may replace the file that they refer to.
  if (!is_streamed(image)) image.load_data(saving.options.threads);
  format.write(image, saving);
}

}  // namespace

Notes detail::save(const Image& image, const os::Path& path, const SaveOptions& options,
                   bool meta_is_kept) {
  if (path.empty()) throw std::invalid_argument("the path to save to is empty");
  Saving saving(options, path, FileName(path).gzipped());
  saving.meta_is_kept = meta_is_kept;
  write(format_to_write(path, options), image, saving);
  return saving.commit();
}

Notes detail::pass_nifti(const Image& image, const SaveOptions& options,
                         std::function<void(std::string_view)> take) {
  Saving saving(options, {}, false);
  saving.memory.pass_on = std::move(take);
  write(format_named("nifti"), image, saving);
  return std::move(saving.notes);
}

Notes save(const Image& image, const std::filesystem::path& path, const SaveOptions& options) {
  return detail::save(image, path, options, false);
}

std::string to_bytes(const Image& image, const SaveOptions& options, bool gzip, Notes* notes) {
  Saving saving(options, {}, gzip);
  write(format_named(options.format.empty() ? "nifti" : options.format), image, saving);
  if (notes != nullptr) *notes = std::move(saving.notes);
  return std::move(saving.memory.content);
}

}  // namespace mrivox
