/// @file
/// Images whose bytes lie somewhere that only the caller can reach.
#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "mrivox/io.hpp"

namespace mrivox {

/// The bytes of one file, such as an object in a store. Derive from it, and pass it to
/// from_source(). Its methods are called on the thread that asked for the header or the voxels, so
/// several run at once only if several of your threads read. What they throw reaches that thread.
class RangeSource {
 public:
  /// What status() tells of the file.
  struct Status {
    std::uint64_t size = 0;  ///< In bytes.
    /// Anything that differs whenever the bytes do, such as an ETag. It may be empty.
    std::string version;
  };
  /// A part of the file that is wanted.
  struct Range {
    std::uint64_t offset = 0;   ///< From the start of the file.
    std::size_t size = 0;       ///< The number of bytes.
    std::byte* data = nullptr;  ///< Where to put them.
  };

  /// Runs once neither you nor any image holds the source.
  virtual ~RangeSource() = default;

  /// What to call the file in messages, such as its URL.
  virtual std::string name() const = 0;
  /// The name within its folder, in UTF-8. By default, what follows the last slash of name().
  virtual std::string file_name() const;
  /// What is there now, or nothing. It is asked before and after each reading of voxels.
  virtual std::optional<Status> status() const = 0;
  /// Fills every range, or throws. They ascend, lie within the size, and may be fetched together.
  virtual void read(const std::vector<Range>& ranges) const = 0;
  /// Another file of the same folder, for formats that take several. Null if there can be none.
  virtual std::shared_ptr<const RangeSource> sibling(std::string_view file_name) const;
};

/// As load(). The image keeps `source`, and asks it only for the ranges that it needs.
Image from_source(std::shared_ptr<const RangeSource> source, const LoadOptions& options = {});

}  // namespace mrivox
