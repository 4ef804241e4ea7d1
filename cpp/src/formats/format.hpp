// A format is one module that turns bytes into an image and back. formats.cpp lists them.
#pragma once

#include <memory>
#include <string>
#include <vector>

#include "io/input.hpp"
#include "io/output.hpp"
#include "io/replacement.hpp"
#include "mrivox/io.hpp"

namespace mrivox::detail {

/// No format here recognises the file. A caller that knows more formats may go on to try those.
class UnknownFormat : public FormatError {
 public:
  using FormatError::FormatError;
};

/// A save that would harm what is already at its destination.
class OccupiedPath : public std::filesystem::filesystem_error {
 public:
  OccupiedPath(const char* why, const os::Path& path)
      : filesystem_error(why, path, std::make_error_code(std::errc::file_exists)), reason(why) {}
  const char* reason;
};

/// An open file or directory, and the start of its content.
struct Probe {
  explicit Probe(std::shared_ptr<const ByteSource> opened);

  const ByteSource& source() const { return *window.source; }
  const Location& location() const { return source().location(); }
  const std::string& name() const { return source().name(); }

  /// All of the source, compressed as its first bytes say.
  Window window;
  std::unique_ptr<Input> content;
  std::string start;
  /// The .img of a pair, if that is the half that was named.
  std::shared_ptr<const ByteSource> voxel_file;
};

/// One save in progress.
struct Saving {
  Saving(const SaveOptions& chosen, os::Path location, bool compress);

  /// Starts the file at `file`. In memory there can be just one.
  Target& open(const os::Path& file);
  std::unique_ptr<Output> open(const os::Path& file, std::string_view header,
                               std::optional<std::uint64_t> body_size);
  /// Throws if the save is to memory.
  void require_path(std::string_view format) const;
  /// Puts the files in place, and returns the notes.
  Notes commit();

  SaveOptions options;
  os::Path path;  ///< Empty for memory.
  bool gzip;
  /// The caller stores the image's meta elsewhere, so a format that cannot loses nothing.
  bool meta_is_kept = false;
  Notes notes;
  Replacement files;
  MemoryTarget memory;
};

struct Format {
  std::string_view name;
  /// Those that choose this format when saving, less any ".gz".
  std::vector<std::string_view> suffixes;
  bool (*recognises)(const Probe&);
  /// Reads the header, defers the voxels, and fills in all of the FileInfo but its path and format.
  Image (*read)(const Probe&, const LoadOptions&, FileInfo&);
  void (*write)(const Image&, Saving&);
  /// For a header that names the files of its voxels: those names, as it gives them.
  std::vector<std::string> (*data_files)(const Probe&) = nullptr;
};

const std::vector<Format>& formats();
/// Throws std::invalid_argument for an unknown name.
const Format& format_named(std::string_view name);
/// The format that `options` names, or else the one that the suffix of `path` does, or else that
/// of the MRIimage at `path`.
const Format& format_to_write(const os::Path& path, const SaveOptions& options);

/// The names that the header at `location` gives to the files of its voxels. It opens none of them.
std::vector<std::string> data_files_of(const Location& location);

Format nifti_format();
Format analyze_format();
Format mgh_format();
Format mriimage_format();
Format nrrd_format();
Format metaimage_format();

/// As mrivox::save(); see Saving::meta_is_kept.
Notes save(const Image& image, const os::Path& path, const SaveOptions& options, bool meta_is_kept);

/// The bytes of a plain single-file NIfTI, in order. `take` may be called on another thread.
Notes pass_nifti(const Image& image, const SaveOptions& options,
                 std::function<void(std::string_view)> take);

/// A file name taken apart, such as "brain", ".nii" and ".GZ".
struct FileName {
  explicit FileName(const os::Path& path);
  explicit FileName(const Location& location);
  bool is(std::string_view lower_suffix) const { return lowercase(suffix) == lower_suffix; }
  bool gzipped() const { return !gz.empty() || is(".mgz"); }
  /// The file beside this one with another suffix, in this one's letter case.
  os::Path sibling(std::string_view lower_suffix) const;

  os::Path stem;  ///< With the directory, if it was made from a path that has one.
  std::string suffix, gz;
};

}  // namespace mrivox::detail
