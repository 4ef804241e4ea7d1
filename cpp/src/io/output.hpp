#pragma once

#include <memory>
#include <optional>

#include "image/copy.hpp"
#include "io/target.hpp"
#include "io/window.hpp"

namespace mrivox::detail {

struct OutputOptions {
  std::optional<int> gzip_level;
  int threads = 0;
  /// The bytes that will follow the header. Only if that is unknown may the header be corrected.
  std::optional<std::uint64_t> body_size;
  /// What surrounds the deflated bytes, if there is a level. zlib needs `plain_header`.
  Compression framing = Compression::gzip;
  /// The header, which may be empty, goes as it is before the compressed body. It may be corrected.
  bool plain_header = false;
};

/// The content of one file, plain or gzipped: a header that can be corrected at the end, then a
/// body.
class Output {
 public:
  static std::unique_ptr<Output> open(Target& target, std::string_view header,
                                      const OutputOptions& options);
  virtual ~Output() = default;
  /// The start of the body, if it is read along with the header. At most once, and first.
  virtual void write_extensions(std::string_view bytes) { write(bytes); }
  /// Says what the rest of the body holds, which helps to compress it.
  virtual void expect_voxels(int /*item_bytes*/, ByteOrder /*order*/) {}
  virtual void write(std::string_view bytes) = 0;
  /// Ends the body, for a header that must state its stored size. That is the result, if the header
  /// is plain. Only finish() may follow.
  virtual std::uint64_t end_body() = 0;
  /// `header` has the size of the one given at the start.
  virtual void finish(std::string_view header) = 0;
};

/// Writes the voxels, first axis fastest, holding only a few chunks besides the image.
void write_voxels(Output& output, const Image& image, const Conversion& conversion, ByteOrder order,
                  int threads);

}  // namespace mrivox::detail
