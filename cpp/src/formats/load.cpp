#include "formats/load.hpp"

#include "formats/format.hpp"
#include "formats/pair.hpp"
#include "image/access.hpp"
#include "image/storage.hpp"
#include "image/volumes.hpp"
#include "io/file_source.hpp"
#include "io/memory_source.hpp"

namespace mrivox {

using namespace detail;

namespace {

const Format& recognise(const Probe& probe) {
  std::vector<std::string> tried;
  for (const Format& format : formats()) {
    if (format.recognises(probe)) return format;
    tried.emplace_back(format.name);
  }
  const bool empty = !probe.source().is_directory() && probe.start.empty();
  throw UnknownFormat(concat(probe.name(), empty ? ": the file is empty" : ": not a known format",
                             "; tried ", join(tried)));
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

}  // namespace

Loaded detail::load_from(std::shared_ptr<const ByteSource> source, const LoadOptions& options,
                         const std::filesystem::path& path) {
  const Probe probe = probe_header_of(std::move(source));
  // Whatever covers the first byte covers any fixed header.
  probe.content->verify_start(1);
  const Format& format = options.format.empty() ? recognise(probe) : format_named(options.format);
  if (options.byteorder && format.name != "mriimage") {
    throw std::invalid_argument(
        concat("byteorder is for MRIimage directories; ", format.name, " files record their own"));
  }
  const auto info = std::make_shared<FileInfo>();
  Image image = format.read(probe, options, *info);
  info->path = path;
  info->format = format.name;
  for (std::string& note : info->notes) note.insert(0, probe.name() + ": ");
  Access::set_file(image, info);
  std::optional<Image> whole;
  if (options.volumes) {
    // Where a file interleaves its volumes, each is spread over all of it.
    if (!image.is_contiguous()) image.load_data(options.threads);
    whole = std::exchange(image, choose_volumes(image, *options.volumes, options.threads));
    whole->drop_data();
  }
  if (options.mmap && is_deferred(image)) {
    map_or_read(image, options.threads);
  } else if (!options.internal || !probe.source().can_reopen()) {
    image.load_data(options.threads);
  }
  return {std::move(image), std::move(whole)};
}

Loaded detail::load_path(const std::filesystem::path& path, const LoadOptions& options) {
  // Absolute, so that a later change of directory does not lose the voxels.
  const os::Path full = path.empty() ? path : os::absolute(path);
  return load_from(file_location(full)->open(), options, full);
}

Loaded detail::load_bytes(std::string_view bytes, const LoadOptions& options) {
  return load_from(open_memory(bytes, "<bytes>"), options);
}

Image load(const std::filesystem::path& path, const LoadOptions& options) {
  return load_path(path, options).image;
}

Image from_bytes(std::string_view bytes, const LoadOptions& options) {
  return load_bytes(bytes, options).image;
}

}  // namespace mrivox
