#include "formats/format.hpp"
#include "formats/pair.hpp"
#include "image/access.hpp"
#include "image/derive.hpp"
#include "image/storage.hpp"

namespace mrivox {

using namespace detail;

namespace {

const Format& recognise(const Probe& probe) {
  std::vector<std::string> tried;
  for (const Format& format : formats()) {
    if (format.recognises(probe)) return format;
    tried.emplace_back(format.name);
  }
  const bool empty = !probe.is_directory() && probe.start.empty();
  throw UnknownFormat(concat(probe.name(), empty ? ": the file is empty" : ": not a known format",
                             "; tried ", join(tried)));
}

void select_volumes(Image& image, const std::vector<std::int64_t>& volumes) {
  if (volumes.empty()) throw std::invalid_argument("volumes is empty");
  Deferred deferred = Access::storage(image)->deferred();
  deferred.stretch_bytes /= image.volume_count();
  deferred.stretches.clear();
  for (const std::int64_t index : volumes) {
    deferred.stretches.push_back(checked_volume(index, image.volume_count()));
  }
  follow_volumes(Access::header(image), deferred.stretches,
                 image.ndim() > 3 ? image.shape()[3] : 1);
  const auto [nx, ny, nz] = image.grid().shape;
  const Shape shape{nx, ny, nz, static_cast<std::int64_t>(volumes.size())};
  checked_bytes(shape, image.dtype());
  Access::set_layout(image, 0, shape, contiguous_strides(shape, item_size(image.dtype())));
  Access::set_storage(image, std::make_shared<Storage>(std::move(deferred)));
}

void map_or_read(Image& image, int threads) {
  const Deferred& deferred = Access::storage(image)->deferred();
  const std::int64_t first = deferred.stretches.front();
  bool adjacent = true;
  for (std::size_t i = 0; i < deferred.stretches.size(); ++i) {
    adjacent = adjacent && deferred.stretches[i] == first + static_cast<std::int64_t>(i);
  }
  const auto mapping = adjacent ? deferred.source->map() : nullptr;
  if (!mapping) return image.load_data(threads);
  const std::shared_ptr<std::byte> data(mapping, mapping.get() + deferred.source_offset(0));
  Access::set_storage(image, std::make_shared<Storage>(data, true));
}

Image read(const Probe& probe, const os::Path& named, const LoadOptions& options) {
  const Format& format = options.format.empty() ? recognise(probe) : format_named(options.format);
  if (options.byteorder && format.name != "mriimage") {
    throw std::invalid_argument(
        concat("byteorder is for MRIimage directories; ", format.name, " files record their own"));
  }
  const auto info = std::make_shared<FileInfo>();
  Image image = format.read(probe, options, *info);
  info->path = named;
  info->format = format.name;
  for (std::string& note : info->notes) note.insert(0, probe.name() + ": ");
  Access::set_file(image, info);
  if (options.volumes) select_volumes(image, *options.volumes);
  if (options.mmap) {
    map_or_read(image, options.threads);
  } else if (!options.internal || probe.bytes->file() == nullptr) {
    image.load_data(options.threads);
  }
  return image;
}

}  // namespace

Image load(const std::filesystem::path& path, const LoadOptions& options) {
  // Absolute, so that a later change of directory does not lose the voxels.
  const os::Path full = path.is_absolute() || path.empty() ? path : std::filesystem::absolute(path);
  return read(probe_header_of(full), full, options);
}

Image from_bytes(std::string_view bytes, const LoadOptions& options) {
  return read(Probe(std::make_shared<const Bytes>(bytes, "<bytes>"), {}), {}, options);
}

}  // namespace mrivox
