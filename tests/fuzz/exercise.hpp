// What the harnesses share. An exception that is not caught here ends the run as a finding.
#pragma once

#include <unistd.h>

#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <fstream>

#include "mrivox/io.hpp"
#include "mrivox/runtime.hpp"

namespace fuzz {

inline void require(bool holds, const char* what) {
  if (holds) return;
  std::fprintf(stderr, "does not hold: %s\n", what);
  std::abort();
}

/// Also keeps images small and the work on one thread.
inline std::string_view begin(const std::uint8_t* data, std::size_t size) {
  mrivox::set_threads(1);
  mrivox::set_max_image_bytes(1 << 18);
  return {reinterpret_cast<const char*>(data), size};
}

/// An empty folder that goes when the process ends.
inline const std::filesystem::path& folder() {
  static const struct Folder {
    Folder() { std::filesystem::create_directory(path); }
    ~Folder() { std::filesystem::remove_all(path); }
    std::filesystem::path path =
        std::filesystem::temp_directory_path() / ("mrivox-fuzz-" + std::to_string(getpid()));
  } made;
  return made.path;
}

inline void write(const char* name, std::string_view content) {
  std::filesystem::remove(folder() / name);
  std::ofstream(folder() / name, std::ios::binary) << content;
}

/// Empty if `open` or the reading of the voxels finds the file damaged.
template <class Open>
std::optional<mrivox::Image> read(Open open) {
  try {
    const mrivox::Image image = open();
    image.volume(-1).load_data();
    image.load_data();
    return image;
  } catch (const mrivox::FormatError&) {
    return std::nullopt;
  }
}

/// Whatever loads must be usable, and must save to a file that loads with the same stored values.
inline void exercise(const std::optional<mrivox::Image>& image, const char* format) {
  if (!image) return;
  image->file()->native_header();
  require(image->affine().is_invertible(), "the affine is invertible");
  image->reorient("PIL").origin();
  mrivox::SaveOptions options;
  options.format = format;
  options.dtype = image->dtype();
  std::string saved;
  try {
    saved = mrivox::to_bytes(*image, options);
  } catch (const std::invalid_argument&) {
    require(options.format != "nifti", "NIfTI holds every image");
    return;
  }
  const mrivox::Image again = mrivox::from_bytes(saved);
  require(
      again.size() == image->size() && again.dtype() == image->dtype() &&
          std::memcmp(again.data(), image->data(), again.size() * item_size(again.dtype())) == 0,
      "saving keeps the stored values");
}

}  // namespace fuzz
