// Writing a text header and its voxels, as one file or as two.
#pragma once

#include "formats/file_axes.hpp"
#include "formats/text_header.hpp"

namespace mrivox::detail {

/// How a format names its files and frames its compressed voxels.
struct TextFormat {
  std::string_view title;
  std::string_view detached_suffix, compressed_suffix;
  Compression framing;
};

class TextSaving {
 public:
  /// Throws if the save would harm a file that belongs to something else.
  TextSaving(const TextFormat& format, Saving& saving);

  bool is_compressed() const { return is_compressed_; }
  /// As the header should name it. Empty if the voxels follow the header.
  std::string data_name() const;

  /// `header_for` gets the size of the voxels as stored, or 0 while that is unknown. Its text must
  /// have one length for any size.
  void write(const Outgoing& outgoing, const std::function<std::string(std::uint64_t)>& header_for);

  void note_losses_of(const Image& image, const Outgoing& outgoing, const Words& refused_keys);

 private:
  void claim_data_file();

  TextFormat format_;
  Saving& saving_;
  bool is_compressed_;
  os::Path data_path_, old_data_path_;
};

/// Whether it can stand on one line of a header, and be read back as it is.
bool fits_on_line(std::string_view text);

/// The image's `descrip`; empty if that cannot follow the name of a field.
std::string description_of(const Image& image);

}  // namespace mrivox::detail
