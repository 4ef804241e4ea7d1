#pragma once

#include <memory>
#include <optional>
#include <string>
#include <string_view>

#include "mrivox/errors.hpp"
#include "runtime/os.hpp"
#include "runtime/text.hpp"

namespace mrivox::detail {

/// Throws FormatError for the file called `name`.
template <class... Words>
[[noreturn]] void fail(std::string_view name, const Words&... words) {
  throw FormatError(concat(name, ": ", words...));
}

[[noreturn]] void fail_changed(std::string_view name);

/// The bytes of an open file, or of memory, as they are stored. Several threads may read at once.
class Bytes {
 public:
  /// A pipe cannot be read twice, so it is drained into memory.
  explicit Bytes(const os::Path& path);
  /// Without an `owner`, `memory` must outlive this object.
  Bytes(std::string_view memory, std::string name, std::shared_ptr<const void> owner = {});

  /// For messages.
  const std::string& name() const { return name_; }
  /// Null for memory.
  const os::File* file() const { return file_.get(); }
  /// As it was on opening.
  const os::Status& status() const { return status_; }
  std::uint64_t size() const { return status_.size; }
  /// The first bytes: enough for any fixed header.
  std::string_view start() const { return start_; }
  /// Short only at the end.
  std::size_t read_at(std::uint64_t offset, void* data, std::size_t size) const;

 private:
  void drain();

  std::string name_;
  std::unique_ptr<os::File> file_;
  os::Status status_;
  std::string_view memory_;
  std::shared_ptr<const void> owner_;
  std::string start_;
};

/// Finds the same bytes again, without holding a file open meanwhile.
class Bookmark {
 public:
  explicit Bookmark(const std::shared_ptr<const Bytes>& bytes);
  /// Throws if the file has changed.
  std::shared_ptr<const Bytes> reopen() const;
  std::uint64_t fingerprint() const;

 private:
  std::shared_ptr<const Bytes> memory_;
  os::Path path_;
  os::Status status_;
  // Tells a rewritten header even where the file's time was kept, or is too coarse to move.
  std::uint32_t start_crc_ = 0;
};

/// Stirs a file's size and time into a fingerprint.
std::uint64_t add_to_fingerprint(std::uint64_t fingerprint, const os::Status& status);

}  // namespace mrivox::detail
