#include "io/range_source.hpp"

#include <filesystem>

#include "io/read_ahead.hpp"

namespace mrivox {

std::string RangeSource::file_name() const {
  const std::string whole = name();
  return whole.substr(whole.rfind('/') + 1);
}

std::shared_ptr<const RangeSource> RangeSource::sibling(std::string_view /*file_name*/) const {
  return nullptr;
}

namespace detail {
namespace {

// FNV-1a. Pickles store it, within a fingerprint, so this must not change.
std::int64_t version_number(std::string_view version) {
  std::uint64_t hash = 0xcbf29ce484222325;
  for (const char each : version) hash = (hash ^ static_cast<unsigned char>(each)) * 0x100000001b3;
  return static_cast<std::int64_t>(hash);
}

class RemoteSource final : public ByteSource {
 public:
  RemoteSource(const Location& location, const os::Status& status,
               std::shared_ptr<const RangeSource> source)
      : ByteSource(location.shared_from_this(), status), ahead_(std::move(source), status.size) {}

  bool is_remote() const override { return true; }
  void expect(const std::vector<ByteRange>& ranges) const override { ahead_.expect(ranges); }
  void hold(ByteRange range) const override { ahead_.hold(range); }

 private:
  std::size_t fetch(std::uint64_t offset, void* data, std::size_t size) const override {
    ahead_.read({offset, offset + size}, static_cast<std::byte*>(data));
    return size;
  }
  // Bytes that were already held when it was last found unchanged need no further request.
  bool has_changed() const override {
    if (checked_fetches_ == ahead_.fetch_count()) return false;
    if (location().status() != status()) return true;
    checked_fetches_ = ahead_.fetch_count();
    return false;
  }

  mutable ReadAhead ahead_;
  mutable std::uint64_t checked_fetches_ = 0;
};

class RangeLocation final : public Location {
 public:
  /// Without a `source`, nothing is there.
  RangeLocation(std::string name, std::shared_ptr<const RangeSource> source)
      : Location(std::move(name)), source_(std::move(source)) {}

  std::string file_name() const override { return source_ ? source_->file_name() : name(); }
  std::shared_ptr<const Location> sibling(std::string_view file_name) const override {
    auto other = source_ ? source_->sibling(file_name) : nullptr;
    return other ? range_location(std::move(other)) : child(file_name);
  }
  std::shared_ptr<const Location> child(std::string_view file_name) const override {
    return std::make_shared<RangeLocation>(std::string(file_name), nullptr);
  }

  os::Status status() const override {
    const auto found = source_ ? source_->status() : std::nullopt;
    if (!found) return {};
    return {os::Status::regular, found->size, version_number(found->version)};
  }

  std::shared_ptr<ByteSource> open_unread() const override {
    const os::Status found = status();
    if (found.kind == os::Status::missing) {
      throw std::filesystem::filesystem_error(
          "cannot open", std::filesystem::u8path(name()),
          std::make_error_code(std::errc::no_such_file_or_directory));
    }
    return std::make_shared<RemoteSource>(*this, found, source_);
  }

 private:
  std::shared_ptr<const RangeSource> source_;
};

}  // namespace

std::shared_ptr<const Location> range_location(std::shared_ptr<const RangeSource> source) {
  if (!source) throw std::invalid_argument("the source is null");
  std::string name = source->name();
  return std::make_shared<RangeLocation>(std::move(name), std::move(source));
}

}  // namespace detail
}  // namespace mrivox
