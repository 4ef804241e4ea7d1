// All that a format knows of where its bytes come from. A kind of source is a Location, which finds
// bytes and their neighbours, and a ByteSource, which reads them.
#pragma once

#include <memory>
#include <string>
#include <string_view>

#include "image/voxel_source.hpp"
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

class ByteSource;

/// Where a file or a folder is, or would be. It holds nothing open.
class Location : public std::enable_shared_from_this<Location> {
 public:
  explicit Location(std::string name) : name_(std::move(name)) {}
  virtual ~Location() = default;

  /// For messages.
  const std::string& name() const { return name_; }
  /// Its name within its folder, in UTF-8; empty if it has none.
  virtual std::string file_name() const = 0;
  virtual std::shared_ptr<const Location> sibling(std::string_view file_name) const = 0;
  virtual std::shared_ptr<const Location> child(std::string_view file_name) const = 0;

  /// The identity of what is there now.
  virtual os::Status status() const = 0;
  /// Whether two statuses, taken here at different times, are those of the same bytes.
  virtual bool is_same(const os::Status& then, const os::Status& now) const { return then == now; }
  bool is_file() const { return status().kind == os::Status::regular; }
  /// Words to add to "it is missing", if a reason is known.
  virtual std::string why_missing() const { return ""; }

  std::shared_ptr<const ByteSource> open() const;
  /// As open(), but start() stays empty. It saves a read where no header is wanted.
  virtual std::shared_ptr<ByteSource> open_unread() const = 0;

 private:
  std::string name_;
};

/// About as much as a remote source is asked for at once.
inline constexpr std::uint64_t remote_batch_bytes = 32 << 20;

/// Open bytes, as they are stored. Several threads may read at once, unless they are remote.
class ByteSource {
 public:
  ByteSource(std::shared_ptr<const Location> location, const os::Status& status)
      : location_(std::move(location)), status_(status) {}
  virtual ~ByteSource() = default;

  const Location& location() const { return *location_; }
  const std::string& name() const { return location_->name(); }
  /// Its identity on opening.
  const os::Status& status() const { return status_; }
  std::uint64_t size() const { return status_.size; }
  bool is_directory() const { return status_.kind == os::Status::directory; }
  /// Whether its location will give the same bytes later. If not, they are wanted at once.
  bool can_reopen() const { return status_.kind != os::Status::stream; }

  /// The first bytes: enough for any fixed header.
  std::string_view start() const { return start_; }
  void read_start();
  /// Short only at the end.
  std::size_t read_at(std::uint64_t offset, void* data, std::size_t size) const;
  /// The first `size` bytes, copy-on-write; null if they cannot be mapped.
  virtual std::shared_ptr<std::byte> map(std::uint64_t /*size*/) const { return nullptr; }

  /// Whether reads are slow requests. Only the caller's own thread makes those, since they may need
  /// a lock that it holds, such as Python's.
  virtual bool is_remote() const { return false; }
  /// The next reads will be of these ranges, which ascend, so they can be fetched together.
  virtual void expect(const std::vector<ByteRange>& /*ranges*/) const {}
  /// Fetches `range` now, so that several threads may then read within it.
  virtual void hold(ByteRange /*range*/) const {}

  /// Throws if reads since the opening may have seen different versions of the bytes.
  void require_unchanged() const;

 private:
  /// The range lies within size(). Short only if the bytes have shrunk since.
  virtual std::size_t fetch(std::uint64_t offset, void* data, std::size_t size) const = 0;
  virtual bool has_changed() const = 0;

  std::shared_ptr<const Location> location_;
  os::Status status_;
  std::string start_;
};

/// Finds the same bytes again, without holding a file open meanwhile.
class Bookmark {
 public:
  explicit Bookmark(const std::shared_ptr<const ByteSource>& source);
  /// Throws if the bytes have changed.
  std::shared_ptr<const ByteSource> reopen() const;
  std::uint64_t fingerprint() const;

 private:
  std::shared_ptr<const Location> location_;
  std::shared_ptr<const ByteSource> held_;  // One that cannot be reopened.
  os::Status status_;
  // Tells a rewritten header even where the file's time was kept, or is too coarse to move.
  std::uint32_t start_crc_ = 0;
};

/// Stirs a file's size and time into a fingerprint.
std::uint64_t add_to_fingerprint(std::uint64_t fingerprint, const os::Status& status);

}  // namespace mrivox::detail
