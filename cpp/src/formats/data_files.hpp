// The voxels of a text header: after it, in a file that it names, or in several.
#pragma once

#include "formats/text_header.hpp"

namespace mrivox::detail {

enum class DataEncoding {
  raw,
  deflated,  ///< As gzip or as zlib.
  text,
  hex,
};

/// What a header says of its data. With several files, each has an equal part and its own skips.
struct DataFiles {
  Words names;              ///< None if the voxels follow the header.
  std::uint64_t begin = 0;  ///< Bytes to pass before all else.
  std::int64_t lines = 0;   ///< Lines to pass after those.
  std::int64_t skip = 0;    ///< Bytes to pass once inflated. -1: the voxels are the last bytes.
  DataEncoding encoding = DataEncoding::raw;
  ByteOrder order = ByteOrder::little;
  /// A file that is missing may be there gzipped, under its name with ".gz".
  bool may_be_gzipped = false;
};

/// Gives `image` its voxels, which are deferred unless they are written as text.
void attach_data(Image& image, const Probe& header, const DataFiles& data,
                 const LoadOptions& options, Notes& notes);

/// The names that a pattern such as "slice%03d.raw" gives, from `first` to `last`.
/// Empty unless it has exactly one place for an integer.
std::optional<Words> numbered_names(const Probe& header, std::string_view pattern,
                                    std::int64_t first, std::int64_t last, std::int64_t step);

/// Every name under which the data files are looked for.
Words data_file_spellings(const DataFiles& data);

/// Fills `count` voxels of `image`, starting at `first`, from numbers or hexadecimal digits.
void read_text_voxels(const Image& image, std::int64_t first, std::int64_t count,
                      const Window& window, const DataFiles& data);

}  // namespace mrivox::detail
