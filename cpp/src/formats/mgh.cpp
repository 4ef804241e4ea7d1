// FreeSurfer's MGH, and MGZ, which is the same gzipped. All of it is big-endian.
#include <algorithm>
#include <cmath>

#include "formats/layouts.hpp"
#include "formats/losses.hpp"
#include "formats/nifti.hpp"
#include "image/access.hpp"
#include "image/transforms.hpp"
#include "io/gzip_index.hpp"
#include "io/voxel_layout.hpp"

namespace mrivox::detail {
namespace {

constexpr ByteOrder order = ByteOrder::big;
constexpr int mm_and_milliseconds = 2 | 16;

constexpr std::array<std::pair<int, DataType>, 5> type_codes{{{0, DataType::uint8},
                                                              {1, DataType::int32},
                                                              {3, DataType::float32},
                                                              {4, DataType::int16},
                                                              {10, DataType::uint16}}};

// The scan parameters go into meta under their BIDS names, in BIDS's seconds and degrees.
struct Parameter {
  std::string_view field, key;
  double native_per_bids;
};
constexpr std::array<Parameter, 4> parameters{{{"tr", "RepetitionTime", 1000},
                                               {"te", "EchoTime", 1000},
                                               {"ti", "InversionTime", 1000},
                                               {"flip_angle", "FlipAngle", 0.017453292519943295}}};

// The roundest number that converts back to the same float32.
double in_bids_units(double native, double factor) {
  const double exact = native / factor;
  for (int decimals = 0; decimals < 12; ++decimals) {
    const double rounded = std::round(exact * std::pow(10, decimals)) / std::pow(10, decimals);
    if (static_cast<float>(rounded * factor) == native) return rounded;
  }
  return exact;
}

// From version 8, FreeSurfer keeps an intent code in the version's upper bytes.
bool is_mgh_version(std::int64_t version) { return (version & 0xff) == 1 && version >> 24 == 0; }

bool recognises(const Probe& probe) {
  if (probe.start.size() < 30) return false;
  const Record record(mgh_layout(), order, probe.start);
  for (int axis = 0; axis < 4; ++axis) {
    if (record.integer("dims", axis) < 1) return false;
  }
  const std::int64_t type = record.integer("type");
  return is_mgh_version(record.integer("version")) && type >= 0 && type <= 11;
}

Point centre_index(const Image& image) {
  const auto [nx, ny, nz] = image.grid().shape;
  return {static_cast<double>(nx) / 2, static_cast<double>(ny) / 2, static_cast<double>(nz) / 2};
}

Affine with_centre(Affine axes, const Image& image, const Point& centre) {
  const Point moved = axes * centre_index(image);
  for (int row = 0; row < 3; ++row) axes[row][3] = centre[row] - moved[row];
  return axes;
}

Affine recorded_affine(const Image& image, const Record& record) {
  Affine axes;
  Point centre{};
  record.get("Pxyz_c", centre);
  for (int i = 0; i < 9; ++i)
    axes[i % 3][i / 3] = record.real("Mdc", i) * record.real("delta", i / 3);
  return with_centre(axes, image, centre);
}

void read_geometry(Image& image, const Record& record, Notes& notes) {
  const Affine affine = recorded_affine(image, record);
  if (record.integer("goodRASFlag") > 0 && affine.is_invertible()) {
    image.set_affine(affine, scanner_code);
    // The stated sizes are free of the rounding of the directions.
    for (int axis = 0; axis < 3; ++axis) {
      double& size = Access::header(image).pixdim[axis + 1];
      const double stated = record.real("delta", axis);
      if (std::abs(stated - size) <= 1e-5 * size) size = stated;
    }
    return;
  }
  const Affine coronal{{{{-1, 0, 0, 0}, {0, 0, 1, 0}, {0, -1, 0, 0}, {0, 0, 0, 1}}}};
  Access::affine(image) = with_centre(coronal, image, {});
  // Values on a surface's vertices have no geometry to record.
  if (image.shape()[1] == 1 && image.shape()[2] == 1) return;
  notes.emplace_back(
      "the file records no usable geometry; it is taken as 1 mm and coronal (LIA), "
      "as FreeSurfer takes it");
}

// They follow the voxels, so in a gzipped file with no index, reaching them means inflating those.
Record read_footer(Image& image, const Probe& probe, const LoadOptions& options) {
  const std::uint64_t size = image.size() * item_size(image.dtype());
  const auto input = Input::open(probe.window, Input::Use::bulk);
  const bool voxels_wanted = !options.internal || !probe.source().can_reopen() ||
                             (probe.window.is_remote() && !claims_gzip_index(probe.window));
  if (probe.window.is_compressed() && voxels_wanted && !options.volumes && !options.mmap) {
    // Kept on the way, so that they are not inflated twice.
    image.set_data(uninitialized_image(image.shape(), image.dtype()));
    const Sink sink{image.mutable_data(), {}, static_cast<std::size_t>(item_size(image.dtype()))};
    input->read(mgh_layout().size, size, in_native_order(sink, image.dtype(), order),
                options.threads);
  }
  const std::uint64_t at = mgh_layout().size + size;
  const bool plainly_too_long =
      !probe.window.is_compressed() && probe.window.size() - at > max_extension_bytes;
  const std::string rest = plainly_too_long ? "" : input->read_string(at, max_extension_bytes + 1);
  if (plainly_too_long || rest.size() > max_extension_bytes) {
    fail(probe.name(), "the tags exceed the limit of ", max_extension_bytes, " bytes");
  }
  input->verify_to_end();
  probe.source().require_unchanged();
  Record footer(mgh_footer_layout(), order, rest);
  Header& header = Access::header(image);
  header.mgh.fov = static_cast<float>(footer.real("fov"));
  header.mgh.tags = rest.substr(std::min(rest.size(), footer.bytes().size()));
  Meta meta;
  for (const auto& [field, key, factor] : parameters) {
    const double value = footer.real(field);
    if (value != 0 && std::isfinite(value))
      meta.emplace(key, number_text(in_bids_units(value, factor)));
  }
  header.xyzt_units = static_cast<int>(LengthUnit::mm);
  if (meta.count("RepetitionTime") != 0) {
    header.pixdim[4] = footer.real("tr");
    header.xyzt_units = mm_and_milliseconds;
  }
  image.set_meta(std::move(meta));
  return footer;
}

Image read(const Probe& probe, const LoadOptions& options, FileInfo& info) {
  if (probe.start.size() < mgh_layout().size) {
    fail(probe.name(), "the file is truncated: the header has ", probe.start.size(), " of its ",
         mgh_layout().size, " bytes");
  }
  const Record record(mgh_layout(), order, probe.start);
  if (!is_mgh_version(record.integer("version"))) {
    fail(probe.name(), "version is ", record.integer("version"), ", not 1");
  }
  const auto type = std::find_if(type_codes.begin(), type_codes.end(), [&](const auto& entry) {
    return entry.first == record.integer("type");
  });
  if (type == type_codes.end()) {
    fail(probe.name(), "type is ", record.integer("type"), ", which is not a supported voxel type");
  }
  Shape shape(record.integer("dims", 3) == 1 ? 3 : 4);
  for (std::size_t axis = 0; axis < shape.size(); ++axis) {
    shape[axis] = record.integer("dims", static_cast<int>(axis));
  }
  Image image = declared_image(probe.name(), shape, type->second);
  defer_voxels(image, VoxelLayout{probe.window, mgh_layout().size, order, nullptr});
  image.set_xform(options.xform);
  read_geometry(image, record, info.notes);
  Access::header(image).mgh.dof = static_cast<std::int32_t>(record.integer("dof"));
  Access::header(image).mgh.version = static_cast<std::int32_t>(record.integer("version"));
  info.byteorder = order;
  info.native_header = [record, footer = read_footer(image, probe, options)] {
    Fields fields = record.fields();
    for (auto& field : footer.fields()) fields.push_back(std::move(field));
    return fields;
  };
  return image;
}

Encoding choose_encoding(const Image& image, Saving& saving) {
  const int threads = saving.options.threads;
  if (const auto dtype = saving.options.dtype)
    return encode_as(image, *dtype, Scaling::none, threads);
  std::vector<DataType> types{DataType::uint8, DataType::int16, DataType::int32, DataType::float32};
  // Only FreeSurfer 7 and later read uint16, so it is kept only where it came from an MGH file.
  if (image.file() != nullptr && image.file()->format == "mgh") {
    types.insert(types.end() - 1, DataType::uint16);
  }
  return encode_best(image, types, Scaling::none, threads, saving.notes);
}

// Directions are seldom exactly of length 1, so working the fields out again would change them.
bool copy_unchanged_geometry(const Image& image, const Affine& affine, Record& record) {
  if (image.file() == nullptr || image.file()->format != "mgh") return false;
  for (const auto& [field, value] : image.file()->native_header()) {
    const auto* reals = std::get_if<std::vector<double>>(&value);
    for (std::size_t i = 0; reals != nullptr && i < reals->size(); ++i) {
      record.put(field, (*reals)[i], static_cast<int>(i));
    }
  }
  return recorded_affine(image, record) == affine;
}

Record encode_header(const Image& image, DataType dtype) {
  const auto type = std::find_if(type_codes.begin(), type_codes.end(),
                                 [&](const auto& entry) { return entry.second == dtype; });
  if (type == type_codes.end())
    throw std::invalid_argument(concat("MGH cannot store ", name(dtype)));
  if (image.ndim() > 4 &&
      image.volume_count() != *std::max_element(image.shape().begin() + 3, image.shape().end())) {
    throw std::invalid_argument(
        concat("MGH holds four axes, and the shape is ", shape_text(image.shape())));
  }
  Record record(mgh_layout(), order);
  record.put("version", std::int64_t{image.header().mgh.version});
  for (int axis = 0; axis < 3; ++axis) record.put("dims", image.grid().shape[axis], axis);
  record.put("dims", image.volume_count(), 3);
  record.put("type", std::int64_t{type->first});
  record.put("dof", std::int64_t{image.header().mgh.dof});
  record.put("goodRASFlag", std::int64_t{1});
  const Affine affine = affine_in_mm(image);
  if (!copy_unchanged_geometry(image, affine, record)) {
    const Point size = affine.voxel_size();
    record.put("delta", size);
    for (int i = 0; i < 9; ++i) record.put("Mdc", affine[i % 3][i / 3] / size[i / 3], i);
    record.put("Pxyz_c", affine * centre_index(image));
  }
  if (!record.misfit().empty()) {
    throw std::invalid_argument(concat("MGH cannot hold this image (", record.misfit(), ')'));
  }
  return record;
}

std::string encode_footer(const Image& image, Keeps& keeps) {
  Record footer(mgh_footer_layout(), order);
  const double step = time_step(image.header());
  keeps.time_step = step != 0;
  keeps.time_step_if_unit_known = true;
  footer.put("tr", 1000 * step);
  for (const auto& [field, key, factor] : parameters) {
    const auto entry = image.meta().find(std::string(key));
    const auto value = entry == image.meta().end() ? std::nullopt : parse_number(entry->second);
    if (!value || (field == "tr" && step != 0 && image.ndim() > 3)) continue;
    footer.put(field, *value * factor);
    keeps.meta_keys.push_back(key);
  }
  footer.put("fov", double{image.header().mgh.fov});
  return footer.bytes() + image.header().mgh.tags;
}

void write(const Image& image, Saving& saving) {
  const Encoding encoding = choose_encoding(image, saving);
  const Record record = encode_header(image, encoding.conversion.to);
  Keeps keeps;
  keeps.mgh_tags = true;
  const std::string footer = encode_footer(image, keeps);
  if (image.size() != image.shape()[0] * image.volume_count())
    note_assumed_orientation(image, saving);
  note_losses(image, "MGH", keeps, saving);
  const auto output = saving.open(saving.path, record.bytes(),
                                  image.size() * item_size(encoding.conversion.to) + footer.size());
  write_voxels(*output, image, encoding.conversion, order, saving.options.threads);
  output->write(footer);
  output->finish(record.bytes());
}

}  // namespace

Format mgh_format() { return {"mgh", {".mgh", ".mgz"}, recognises, read, write}; }

}  // namespace mrivox::detail
