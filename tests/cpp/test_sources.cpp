// Byte sources other than files, and voxel layouts within them.
#define ZLIB_CONST
#include <zlib.h>

#include <algorithm>
#include <atomic>
#include <fstream>
#include <iterator>
#include <map>
#include <random>
#include <thread>

#include "check.hpp"
#include "formats/load.hpp"
#include "image/access.hpp"
#include "image/storage.hpp"
#include "io/byte_order.hpp"
#include "io/file_source.hpp"
#include "io/voxel_layout.hpp"
#include "mrivox/range_source.hpp"

using namespace mrivox;
using namespace mrivox::detail;
namespace fs = std::filesystem;

namespace {

// Objects by key, as a remote store keeps them. A folder is only a prefix.
struct Store {
  struct Object {
    std::string bytes;
    std::uint64_t version = 1;
  };
  std::map<std::string, Object> objects;
  std::uint64_t bytes_sent = 0, batches = 0;

  os::Status status(const std::string& key) const {
    const auto found = objects.lower_bound(key);
    if (found == objects.end()) return {};
    if (found->first.rfind(key + '/', 0) == 0) return {os::Status::directory};
    if (found->first != key) return {};
    return {os::Status::regular, found->second.bytes.size(), 0, found->second.version};
  }
};

class StoreSource final : public ByteSource {
 public:
  StoreSource(const Location& key, Store& store)
      : ByteSource(key.shared_from_this(), key.status()), store_(store) {}

 private:
  std::size_t fetch(std::uint64_t offset, void* data, std::size_t size) const override {
    store_.bytes_sent += size;
    return store_.objects.at(name()).bytes.copy(static_cast<char*>(data), size, offset);
  }
  bool has_changed() const override { return location().status() != status(); }

  Store& store_;
};

class StoreKey final : public Location {
 public:
  StoreKey(Store& store, std::string key) : Location(std::move(key)), store_(store) {}

  std::string file_name() const override { return name().substr(name().rfind('/') + 1); }
  std::shared_ptr<const Location> sibling(std::string_view file_name) const override {
    return std::make_shared<StoreKey>(store_,
                                      concat(name().substr(0, name().rfind('/') + 1), file_name));
  }
  std::shared_ptr<const Location> child(std::string_view file_name) const override {
    return std::make_shared<StoreKey>(store_, concat(name(), '/', file_name));
  }
  os::Status status() const override { return store_.status(name()); }
  std::shared_ptr<ByteSource> open_unread() const override {
    return std::make_shared<StoreSource>(*this, store_);
  }

 private:
  Store& store_;
};

// The same store through the public interface.
class StoreObject final : public RangeSource {
 public:
  StoreObject(Store& store, std::string key) : store_(store), key_(std::move(key)) {}

  std::string name() const override { return key_; }
  std::optional<Status> status() const override {
    const auto found = store_.objects.find(key_);
    if (found == store_.objects.end()) return std::nullopt;
    return Status{found->second.bytes.size(), std::to_string(found->second.version)};
  }
  void read(const std::vector<Range>& ranges) const override {
    CHECK(std::this_thread::get_id() == caller_);
    ++store_.batches;
    const std::string& bytes = store_.objects.at(key_).bytes;
    for (const Range& range : ranges) {
      CHECK(range.offset + range.size <= bytes.size());
      store_.bytes_sent +=
          bytes.copy(reinterpret_cast<char*>(range.data), range.size, range.offset);
    }
  }
  std::shared_ptr<const RangeSource> sibling(std::string_view file_name) const override {
    return std::make_shared<StoreObject>(store_,
                                         concat(key_.substr(0, key_.rfind('/') + 1), file_name));
  }

 private:
  Store& store_;
  std::string key_;
  std::thread::id caller_ = std::this_thread::get_id();
};

// Leaves nothing on the disk for a format to find.
Store upload_scratch() {
  Store store;
  for (const auto& entry : fs::recursive_directory_iterator(check::scratch())) {
    if (entry.is_directory()) continue;
    std::ifstream file(entry.path(), std::ios::binary);
    const std::string key = entry.path().lexically_relative(check::scratch()).generic_string();
    store.objects["store://" + key].bytes.assign(std::istreambuf_iterator<char>(file), {});
  }
  for (const auto& entry : fs::directory_iterator(check::scratch())) fs::remove_all(entry);
  return store;
}

Image download(Store& store, const std::string& key, const LoadOptions& options = {}) {
  return load_from(std::make_shared<StoreKey>(store, "store://" + key)->open(), options).image;
}

std::string_view bytes_of(const Image& image) {
  return {reinterpret_cast<const char*>(image.data()),
          static_cast<std::size_t>(image.size() * item_size(image.dtype()))};
}

Image counting(const Shape& shape) {
  Image image(shape, DataType::int16);
  auto* values = reinterpret_cast<std::int16_t*>(image.mutable_data());
  for (std::int64_t i = 0; i < image.size(); ++i) values[i] = static_cast<std::int16_t>(i % 251);
  image.set_affine(Affine::scaling({-1.5, -2, 3}, {4, 5, 6}));
  return image;
}

std::string zlib_gzipped(std::string_view content, int window_bits = 16 + MAX_WBITS) {
  std::string packed(content.size() + 1024, '\0');
  z_stream stream{};
  deflateInit2(&stream, 1, Z_DEFLATED, window_bits, 8, Z_DEFAULT_STRATEGY);
  stream.next_in = reinterpret_cast<const Bytef*>(content.data());
  stream.avail_in = content.size();
  stream.next_out = reinterpret_cast<Bytef*>(packed.data());
  stream.avail_out = packed.size();
  CHECK(deflate(&stream, Z_FINISH) == Z_STREAM_END);
  packed.resize(stream.total_out);
  deflateEnd(&stream);
  return packed;
}

// `stored`, between other bytes of a file whose name says nothing.
Window embedded(const std::string& stored, Compression compression, std::size_t begin) {
  const fs::path path = check::scratch() / "data";
  fs::remove(path);
  std::ofstream(path, std::ios::binary) << std::string(begin, '#') << stored << "the next part";
  return {file_location(path)->open(), compression, begin, begin + stored.size()};
}

Image laid_out(const Image& like, const Window& window, std::uint64_t offset) {
  Image image = declared_image(window.name(), like.shape(), like.dtype());
  defer_voxels(image, VoxelLayout{window, offset, native_order, nullptr});
  return image;
}

}  // namespace

TEST(every_format_loads_lazily_from_a_third_kind_of_source) {
  const Image image = counting({5, 4, 3, 2});
  struct Case {
    const char *key, *format, *companion;
  };
  for (const auto& [key, format, companion] : {Case{"a.nii", "nifti", "a.nii"},
                                               {"b.nii.gz", "nifti", "b.nii.gz"},
                                               {"c.img.gz", "nifti", "c.hdr.gz"},
                                               {"d.hdr", "analyze", "d.img"},  // And a .mat.
                                               {"e.mgz", "mgh", "e.mgz"},
                                               {"f", "mriimage", "f/i.004"}}) {
    SaveOptions options;
    options.format = format;
    save(image, check::scratch() / key, options);
    Store store = upload_scratch();
    const Image lazy = download(store, key);
    CHECK(lazy.file()->format == format && lazy.grid().matches(image.grid()));
    CHECK(bytes_of(lazy.volume(1)) == bytes_of(image.volume(1)) && !lazy.loaded());
    LoadOptions mapped;
    mapped.mmap = true;
    CHECK(bytes_of(download(store, key, mapped)) == bytes_of(image));
    ++store.objects.at(concat("store://", companion)).version;
    CHECK_THROWS(FormatError, "changed", lazy.data());
  }
}

TEST(a_source_is_asked_only_for_the_ranges_that_are_needed) {
  const Image image = counting({32, 32, 8, 10});
  save(image, check::scratch() / "x.nii");
  Store store = upload_scratch();
  const Image lazy = download(store, "x.nii");
  CHECK(store.bytes_sent == 1024);
  CHECK(bytes_of(lazy.volume(7)) == bytes_of(image.volume(7)));
  CHECK(store.bytes_sent == 2 * 1024 + 32 * 32 * 8 * 2);
}

TEST(a_callers_source_serves_every_format_of_files_on_the_callers_thread) {
  const Image image = counting({64, 64, 32, 4});
  for (const char* key : {"a.nii", "b.nii.gz", "c.img.gz", "e.mgz"}) {
    save(image, check::scratch() / key);
    Store store = upload_scratch();
    LoadOptions options;
    options.threads = 3;
    const auto source = std::make_shared<StoreObject>(store, concat("store://", key));
    const Image lazy = from_source(source, options);
    CHECK(lazy.grid().matches(image.grid()) && !lazy.loaded());
    CHECK(bytes_of(lazy.volume(2)) == bytes_of(image.volume(2)));
    options.internal = false;
    CHECK(bytes_of(from_source(source, options)) == bytes_of(image));
    ++store.objects.at(concat("store://", key)).version;
    CHECK_THROWS(FormatError, "changed", lazy.data());
    store.objects.clear();
    CHECK_THROWS(fs::filesystem_error, key, from_source(source));
  }
}

TEST(a_callers_source_is_asked_for_scattered_ranges_at_once) {
  const Image image = counting({64, 64, 16, 10});
  save(image, check::scratch() / "x.nii");
  Store store = upload_scratch();
  LoadOptions options;
  options.volumes = {8, 1, 4};
  const Image lazy = from_source(std::make_shared<StoreObject>(store, "store://x.nii"), options);
  store.batches = store.bytes_sent = 0;
  lazy.load_data();
  CHECK(bytes_of(lazy.volume(2)) == bytes_of(image.volume(4)));
  CHECK(store.batches == 2 && store.bytes_sent < 3 * 64 * 64 * 16 * 2 + 8192);
}

TEST(a_stream_with_no_index_is_read_on_from_where_earlier_reads_got) {
  Image image = counting({64, 64, 32, 40});
  std::mt19937 random(1);
  std::generate_n(image.mutable_data(), bytes_of(image).size(),
                  [&] { return static_cast<std::byte>(random() % 16); });
  Store store;
  const std::string packed = zlib_gzipped(to_bytes(image));
  store.objects["store://x.nii.gz"].bytes = packed;
  const Image lazy = download(store, "x.nii.gz");
  const auto share_read_for = [&](int volume) {
    store.bytes_sent = 0;
    CHECK(bytes_of(lazy.volume(volume)) == bytes_of(image.volume(volume)));
    return static_cast<double>(store.bytes_sent) / static_cast<double>(packed.size());
  };
  CHECK(share_read_for(38) > 0.9);
  for (const int volume : {30, 39, 21}) CHECK(share_read_for(volume) < 0.3);
  CHECK(share_read_for(22) < 0.06);
}

TEST(threads_share_the_seek_points_of_a_zlib_stream) {
  const Image image = counting({64, 64, 32, 24});
  const Window window = embedded(zlib_gzipped(bytes_of(image), MAX_WBITS), Compression::zlib, 3);
  const Image lazy = laid_out(image, window, 0);
  std::atomic<int> right{0};
  const auto read_some = [&](unsigned seed) {
    std::mt19937 random(seed);
    for (int i = 0; i < 6; ++i) {
      const int volume = i == 5 ? 23 : static_cast<int>(random() % 24);
      right += bytes_of(lazy.volume(volume)) == bytes_of(image.volume(volume)) ? 1 : 0;
    }
  };
  std::thread other(read_some, 1);
  read_some(2);
  other.join();
  CHECK(right == 12);
}

TEST(a_gzip_stream_may_start_within_a_file) {
  const Image image = counting({64, 64, 32, 4});
  const std::string packed = zlib_gzipped(concat("skip", bytes_of(image)));
  Window window = embedded(packed, Compression::gzip, 1501);
  CHECK(bytes_of(laid_out(image, window, 4).volume(2)) == bytes_of(image.volume(2)));
  CHECK(bytes_of(laid_out(image, window, 4)) == bytes_of(image));
  window.end -= 4;
  CHECK_THROWS(FormatError, "truncated", laid_out(image, window, 4).data());
}

TEST(the_index_of_a_stream_within_a_file_is_used) {
  const Image image = counting({64, 64, 32, 4});
  std::string packed = to_bytes(image, {}, true);
  packed[packed.size() * 3 / 8] ^= 1;  // In the second volume, which only the index can pass over.
  const Image lazy = laid_out(image, embedded(packed, Compression::gzip, 77), 352);
  CHECK(bytes_of(lazy.volume(3)) == bytes_of(image.volume(3)));
  CHECK_THROWS(FormatError, "gzip", lazy.data());
}

TEST(a_plain_window_is_mapped_only_where_it_is_aligned) {
  const Image image = counting({5, 4, 3});
  for (const std::size_t begin : {10, 11}) {
    const Window window = embedded(concat("skip", bytes_of(image)), Compression::none, begin);
    const Image lazy = laid_out(image, window, 4);
    const auto mapping = Access::storage(lazy)->deferred().source->map();
    CHECK((mapping != nullptr) == (begin == 10));
    CHECK(!mapping || std::memcmp(mapping.get(), image.data(), bytes_of(image).size()) == 0);
    CHECK(bytes_of(lazy) == bytes_of(image));
    CHECK_THROWS(FormatError, "cannot hold", laid_out(image, window, 5));
  }
}
