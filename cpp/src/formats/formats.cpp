#include <algorithm>

#include "formats/format.hpp"
#include "formats/mriimage.hpp"
#include "io/file_source.hpp"
#include "io/gzip_index.hpp"

namespace mrivox::detail {

const std::vector<Format>& formats() {
  // ANALYZE has no magic number, so it is what remains of the headers that NIfTI declines.
  static const auto& all =
      *new std::vector<Format>{nifti_format(),    analyze_format(), mgh_format(),
                               mriimage_format(), nrrd_format(),    metaimage_format()};
  return all;
}

const Format& format_named(std::string_view name) {
  std::vector<std::string> names;
  for (const Format& format : formats()) {
    if (format.name == name) return format;
    names.emplace_back(format.name);
  }
  throw std::invalid_argument(concat("unknown format '", name, "'; choose from ", join(names)));
}

const Format& format_to_write(const os::Path& path, const SaveOptions& options) {
  if (!options.format.empty()) return format_named(options.format);
  const FileName name(path);
  std::vector<std::string> known;
  for (const Format& format : formats()) {
    for (const std::string_view suffix : format.suffixes) {
      if (name.is(suffix)) return format;
      known.emplace_back(suffix);
    }
  }
  if (is_mriimage_directory(*file_location(path))) return format_named("mriimage");
  throw std::invalid_argument(concat("cannot tell the format from the name '", path_text(path),
                                     "': end it in one of ", join(known),
                                     " (with .gz to compress), or name a format"));
}

std::vector<std::string> data_files_of(const Location& location) {
  const Probe probe(location.open());
  for (const Format& format : formats()) {
    if (format.data_files != nullptr && format.recognises(probe)) return format.data_files(probe);
  }
  return {};
}

Probe::Probe(std::shared_ptr<const ByteSource> opened) : window{std::move(opened)} {
  if (starts_like_gzip(source().start())) window.compression = Compression::gzip;
  content = Input::open(window, Input::Use::header);
  constexpr std::size_t largest_header = 544;
  if (!source().is_directory()) start = content->read_string(0, largest_header);
}

Saving::Saving(const SaveOptions& chosen, os::Path location, bool compress)
    : options(chosen), path(std::move(location)), gzip(compress) {
  if (chosen.compression < 0 || chosen.compression > 9) {
    throw std::invalid_argument(concat("compression is 0 to 9, not ", chosen.compression));
  }
  if (chosen.version < 0 || chosen.version > 2) {
    throw std::invalid_argument(concat("the NIfTI version is 1 or 2, not ", chosen.version));
  }
}

Target& Saving::open(const os::Path& file) { return path.empty() ? memory : files.add(file); }

std::unique_ptr<Output> Saving::open(const os::Path& file, std::string_view header,
                                     std::optional<std::uint64_t> body_size) {
  const auto level = gzip ? std::optional(options.compression) : std::nullopt;
  return Output::open(open(file), header, {level, options.threads, body_size});
}

void Saving::require_path(std::string_view format) const {
  if (!path.empty()) return;
  throw std::invalid_argument(concat(format, " takes several files, so it needs a path"));
}

Notes Saving::commit() {
  files.commit();
  for (std::string& note : notes) note.insert(0, path_text(path) + ": ");
  return std::move(notes);
}

FileName::FileName(const os::Path& path) : stem(path) {
  const auto take_suffix = [this] {
    std::string taken = path_text(stem.extension());
    stem.replace_extension();
    return taken;
  };
  suffix = take_suffix();
  if (is(".gz")) gz = std::exchange(suffix, take_suffix());
}

FileName::FileName(const Location& location)
    : FileName(std::filesystem::u8path(location.file_name())) {}

os::Path FileName::sibling(std::string_view lower_suffix) const {
  std::string other(lower_suffix);
  if (suffix != lowercase(suffix)) {
    std::transform(other.begin(), other.end(), other.begin(),
                   [](char letter) { return letter == '.' ? '.' : letter - 'a' + 'A'; });
  }
  return os::Path(stem) += other;
}

}  // namespace mrivox::detail
