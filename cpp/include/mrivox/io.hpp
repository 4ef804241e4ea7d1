/// @file
/// Loading and saving.
#pragma once

#include <cstdint>
#include <filesystem>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "mrivox/errors.hpp"
#include "mrivox/image.hpp"

namespace mrivox {

/// How to read a file.
struct LoadOptions {
  /// Read the header now, and the voxels when they are first needed.
  bool internal = true;
  /// Volumes to keep, in any order and with repeats. The result is 4-D.
  std::optional<std::vector<std::int64_t>> volumes;
  /// Map the file copy-on-write. One that is compressed, swapped or unaligned is read instead.
  bool mmap = false;
  /// "nifti", "analyze", "mgh", "mriimage", "nrrd" or "metaimage". Empty: decided by the content.
  std::string format;
  /// Which transform gives the affine when both are coded.
  Xform xform = Xform::sform;
  /// Of MRIimage slices, which do not record it. Empty: little-endian.
  std::optional<ByteOrder> byteorder;
  /// The number of threads. 0: the default, which get_threads() gives.
  int threads = 0;
  /// Let a NRRD or MetaImage header name data files outside its own folder. A header from someone
  /// else could name any file that you can read.
  bool allow_outside = false;
};

/// Opens an image, and keeps no file open. Any guesses are listed in `file()->notes`.
Image load(const std::filesystem::path& path, const LoadOptions& options = {});
/// From the bytes of a single file, gzipped or not. They are not needed after the call.
Image from_bytes(std::string_view bytes, const LoadOptions& options = {});

/// How to write a file.
struct SaveOptions {
  /// As in LoadOptions. Empty: decided by the suffix.
  std::string format;
  /// Values are stored exactly if they fit, else through a slope and an intercept.
  std::optional<DataType> dtype;
  /// The NIfTI version. 0: that of the header, or 2 if the image needs it.
  int version = 0;
  /// The gzip level, 0 to 9, where the suffix asks for gzip. NRRD and MetaImage compress their
  /// voxels unless it is 0.
  int compression = 1;
  /// The number of threads. 0: the default, which get_threads() gives.
  int threads = 0;
};

/// Writes beside `path` and renames, so a failure leaves an existing file whole.
/// Returns what the format could not hold.
Notes save(const Image& image, const std::filesystem::path& path, const SaveOptions& options = {});
/// The bytes of a single file, NIfTI by default. They are gzipped only if `gzip` is set. Of NRRD
/// and MetaImage, that compresses just the voxels.
std::string to_bytes(const Image& image, const SaveOptions& options = {}, bool gzip = false,
                     Notes* notes = nullptr);

/// Walks the volumes of an image. One that is not yet loaded is read in a single pass, and its file
/// stays open until the walk ends.
class VolumeReader {
 public:
  /// Starts before the first volume.
  explicit VolumeReader(Image image);
  /// Takes over another reader's walk.
  VolumeReader(VolumeReader&&) noexcept;
  /// Ends this walk, and takes over the other.
  VolumeReader& operator=(VolumeReader&&) noexcept;
  /// Closes the file, if it is still open.
  ~VolumeReader();

  /// The next volume. Empty after the last.
  std::optional<Image> next();

 private:
  struct State;
  std::unique_ptr<State> state_;
};

/// Writes a single-file NIfTI series one volume at a time. The first volume sets the grid, type,
/// scaling and header. Nothing appears at `path` unless close() succeeds.
class Writer {
 public:
  /// Prepares to write to `path`.
  explicit Writer(const std::filesystem::path& path, const SaveOptions& options = {});
  /// Takes over another writer's unfinished file.
  Writer(Writer&&) noexcept;
  /// Discards this writer's unfinished file, and takes over the other's.
  Writer& operator=(Writer&&) noexcept;
  /// Discards the file, unless close() has succeeded.
  ~Writer();

  /// Appends a volume, or every volume of a series.
  void write(const Image& image);
  /// Finishes the file and puts it in place. Returns what the format could not hold. Throws if no
  /// volume was written.
  Notes close();

 private:
  struct State;
  std::unique_ptr<State> state_;
};

}  // namespace mrivox
