// Making images and reaching their voxels, through the public headers alone.
#include <limits>
#include <mrivox/mrivox.hpp>
#include <numeric>

#include "check.hpp"

namespace {

using namespace mrivox;

constexpr double not_a_number = std::numeric_limits<double>::quiet_NaN();

template <class T>
Image image_of(std::vector<T> values, Shape shape = {}) {
  if (shape.empty()) shape = {static_cast<std::int64_t>(values.size())};
  const auto owner = std::make_shared<std::vector<T>>(std::move(values));
  return Image::wrap(owner->data(), std::move(shape), data_type_of<T>(), owner);
}

std::vector<double> values_of(const Image& image) {
  const Values values = image.values();
  return {values.begin(), values.end()};
}

template <class T>
void check_scaled_access() {
  Image image = image_of<T>({3, 0, 100, 7, 9, 1}, {3, 2});
  image.set_scaling(-2, 10);
  CHECK(item_size(image.dtype()) == sizeof(T));
  CHECK(values_of(image) == std::vector<double>{4, 10, -190, -4, -8, 8});
  CHECK(image.data_range() == std::pair<double, double>{-190, 10});
  CHECK(image.lookup(1, 1, 0) == -8);
  CHECK(image.lookup(1, 1, 0, 0, 0, true) == 9);
  CHECK(image.view<const T>()(2, 0) == 100);
}

}  // namespace

TEST(new_image_is_zero_and_contiguous) {
  const Image image({4, 3, 2, 5}, DataType::int16);
  CHECK(image.ndim() == 4 && image.size() == 120 && image.volume_count() == 5);
  CHECK(image.strides() == Strides{2, 8, 24, 48});
  CHECK(image.is_contiguous() && image.loaded() && image.writable());
  CHECK(!image.has_orientation() && image.file() == nullptr);
  CHECK(values_of(image) == std::vector<double>(120, 0));
  // Large blocks come from another allocator.
  CHECK(Image({256, 256, 20}, DataType::float32).data_range() == std::pair<double, double>{0, 0});
}

TEST(impossible_shapes_are_refused) {
  CHECK_THROWS(std::invalid_argument, "1 to 7 axes", Image(Shape{}, DataType::uint8));
  CHECK_THROWS(std::invalid_argument, "1 to 7 axes", Image(Shape(8, 1), DataType::uint8));
  CHECK_THROWS(std::invalid_argument, "empty axis", Image({2, 0}, DataType::uint8));
  CHECK_THROWS(std::invalid_argument, "too large", Image(Shape(4, 1 << 20), DataType::uint8));
}

TEST(every_real_type_gives_scaled_values) {
  check_scaled_access<std::uint8_t>();
  check_scaled_access<std::int8_t>();
  check_scaled_access<std::uint16_t>();
  check_scaled_access<std::int16_t>();
  check_scaled_access<std::uint32_t>();
  check_scaled_access<std::int32_t>();
  check_scaled_access<std::uint64_t>();
  check_scaled_access<std::int64_t>();
  check_scaled_access<float>();
  check_scaled_access<double>();
}

TEST(values_cross_their_blocks) {
  for (const int count : {1, 4095, 4096, 4097, 8192}) {
    std::vector<double> ramp(count);
    std::iota(ramp.begin(), ramp.end(), 0);
    const Image backwards = image_of(ramp).crop({{count - 1, count, -1}});
    CHECK(values_of(backwards) == std::vector<double>(ramp.rbegin(), ramp.rend()));
  }
}

TEST(complex_and_colour_voxels_need_typed_views) {
  const Image complex = image_of<float>({1, -2}).astype(DataType::complex64);
  CHECK(complex.view<std::complex<float>>()(1) == std::complex<float>(-2, 0));
  CHECK_THROWS(std::invalid_argument, "complex64", complex.values());
  Image colour = image_of<Rgb>({{1, 2, 3}, {4, 5, 6}});
  CHECK(colour.copy().view<Rgb>()(1).g == 5);
  CHECK_THROWS(std::invalid_argument, "rgb", colour.data_range());
  CHECK_THROWS(std::invalid_argument, "scaled", colour.set_scaling(2, 0));
}

TEST(wrap_follows_strides_and_copies_nothing) {
  std::int32_t rows[2][3] = {{1, 2, 3}, {4, 5, 6}};
  Image image = Image::wrap(&rows[1][0], {2, 3}, DataType::int32, {}, {-12, 4});
  CHECK(!image.is_contiguous());
  CHECK(values_of(image) == std::vector<double>{4, 1, 5, 2, 6, 3});
  image.set(1, 2, 0, 0, 30);
  CHECK(rows[0][2] == 30);
  CHECK(image.copy().is_contiguous() && values_of(image.copy()) == values_of(image));
  CHECK_THROWS(std::invalid_argument, "strides", Image::wrap(rows, {6}, image.dtype(), {}, {4, 4}));
}

TEST(owner_lives_as_long_as_the_last_view) {
  auto buffer = std::make_shared<std::vector<float>>(8, 5.0F);
  const std::weak_ptr<const void> watch = buffer;
  Image image = Image::wrap(buffer->data(), {2, 2, 2}, DataType::float32, buffer);
  buffer.reset();
  {
    const View<float> view = image.slice(2, 1).view<float>();
    image.drop_data();
    CHECK(!watch.expired() && view(1, 1) == 5);
  }
  CHECK(watch.expired());
}

TEST(const_buffer_is_read_only) {
  const float values[] = {1, 2};
  Image image = Image::wrap(values, {2}, DataType::float32);
  CHECK(!image.writable() && image.view<const float>()(1) == 2);
  CHECK_THROWS(std::invalid_argument, "read-only", image.view<float>());
  CHECK_THROWS(std::invalid_argument, "read-only", image.set(0, 0, 0, 0, 1));
  CHECK(image.copy().writable());
}

TEST(typed_view_checks_type_and_alignment) {
  alignas(8) unsigned char bytes[9] = {};
  const Image image = Image::wrap(bytes + 1, {2}, DataType::float32);
  CHECK_THROWS(std::invalid_argument, "stores float32, not int32", image.view<std::int32_t>());
  CHECK_THROWS(std::invalid_argument, "not aligned", image.view<float>());
  CHECK(values_of(image) == std::vector<double>{0, 0});
}

TEST(assignment_shares_voxels_but_not_metadata) {
  Image first = image_of<std::uint8_t>({1, 2});
  first.set_extensions({{6, "first"}});
  Image shared = first;
  const Image copied = first.copy();
  shared.set(0, 0, 0, 0, 9);
  shared.set_extensions({});
  shared.set_meta({{"TR", "2"}});
  CHECK(first.lookup(0, 0, 0) == 9 && copied.lookup(0, 0, 0) == 1);
  CHECK(first.extensions().at(0).data == "first" && copied.extensions().size() == 1);
  CHECK(first.meta().empty());
}

TEST(lookup_fills_and_set_refuses_outside) {
  Image image = image_of<std::uint8_t>({1, 2, 3, 4}, {2, 1, 1, 2});
  CHECK(image.lookup(1, 0, 0, 1) == 4);
  CHECK(image.lookup(2, 0, 0, 0, -1) == -1 && image.lookup(0, 0, 0, 2, -1) == -1);
  CHECK_THROWS(std::out_of_range, "outside", image.set(-1, 0, 0, 0, 1));
  image.set(0, 0, 0, 0, 300);
  image.set(1, 0, 0, 0, 6.7);
  CHECK(values_of(image) == std::vector<double>{255, 7, 3, 4});
}

TEST(data_range_ignores_nan) {
  CHECK(image_of<double>({not_a_number, 2, -1}).data_range() == std::pair<double, double>{-1, 2});
  CHECK(std::isnan(image_of<double>({not_a_number}).data_range().first));
}

TEST(astype_applies_scaling_rounds_and_saturates) {
  Image image = image_of<std::int16_t>({-100, 7, 2000});
  image.set_scaling(0.25, 1);
  const Image bytes = image.astype(DataType::uint8);
  CHECK(!bytes.is_scaled() && bytes.dtype() == DataType::uint8);
  CHECK(values_of(bytes) == std::vector<double>{0, 3, 255});
  CHECK(values_of(image.astype(image.value_type())) == std::vector<double>{-24, 2.75, 501});
  CHECK_THROWS(std::invalid_argument, "NaN",
               image_of<double>({not_a_number}).astype(DataType::int8));
}

TEST(data_can_be_dropped_and_replaced) {
  Image image = Image::header_only({2, 2}, DataType::uint8);
  image.set_affine(Affine::scaling({2, 3, 4}));
  CHECK(!image.has_data());
  CHECK_THROWS(std::invalid_argument, "no voxels", image.data());
  const Image source = image_of<float>({1, 2, 3});
  image.set_data(source);
  CHECK(image.data() == source.data() && image.shape() == Shape{3});
  CHECK(image.dtype() == DataType::float32 && image.voxel_size() == Point{2, 3, 4});
  image.drop_data();
  CHECK(!image.has_data() && image.shape() == Shape{3} && source.has_data());
}

TEST(slices_and_volumes_are_views) {
  std::vector<std::int16_t> ramp(24);
  std::iota(ramp.begin(), ramp.end(), 0);
  const Image image = image_of(ramp, {2, 3, 2, 2});
  CHECK(values_of(image.slice(1, 2)) == std::vector<double>{4, 5, 10, 11, 16, 17, 22, 23});
  CHECK(image.slice(1, 2).shape() == Shape{2, 1, 2, 2});
  CHECK(image.volume(-1).shape() == Shape{2, 3, 2});
  CHECK(image.volume(-1).data() == image.data() + 24);
  CHECK(image.volume(0).slice(0, 1).squeeze().shape() == Shape{3, 2});
  CHECK_THROWS(std::out_of_range, "volume 2", image.volume(2));
  CHECK_THROWS(std::out_of_range, "axis 1", image.slice(1, 3));
  CHECK_THROWS(std::out_of_range, "spatial", image.slice(3, 0));
  CHECK(values_of(stack({image.volume(0), image.volume(1)})) == values_of(image));
}

TEST(stack_widens_unlike_types_and_refuses_other_grids) {
  const Image joined = stack({image_of<std::uint8_t>({200}), image_of<float>({-0.5F})});
  CHECK(joined.shape() == Shape{1, 1, 1, 2} && values_of(joined) == std::vector<double>{200, -0.5});
  CHECK_THROWS(std::invalid_argument, "grid", stack({joined, image_of<float>({1, 2})}));
}

TEST(path_gives_the_header_first_and_chosen_volumes) {
  const auto path = check::scratch() / "series.nii.gz";
  Image series = image_of<std::int16_t>({1, 2, 3, 4, 5, 6}, {2, 1, 1, 3});
  series.set_extensions({{6, "8 bytes."}});
  save(series, path);
  LoadOptions options;
  options.volumes = {{2, 0}};
  const Image image = load(path, options);
  CHECK(!image.loaded() && image.shape() == Shape{2, 1, 1, 2});
  CHECK(image.extensions().at(0).data == "8 bytes." && image.file()->format == "nifti");
  CHECK(values_of(image.volume(1)) == std::vector<double>{1, 2} && !image.loaded());
  CHECK(values_of(image) == std::vector<double>{5, 6, 1, 2} && image.loaded());
}

TEST(crop_takes_a_mask_or_ranges_in_braces) {
  const Image image = image_of<float>({0, 0, 0, 0, 0, 7, 8, 0, 0, 0, 0, not_a_number}, {4, 3});
  const Image box = image.crop_to(image);
  CHECK(box.shape() == Shape{2, 1} && box.voxel_to_world({0, 0, 0}) == Point{1, 1, 0});
  CHECK(box.data() == image.crop({{1, 2}, {1}}).data());
  CHECK(image.crop_to(image, 5).shape() == image.shape());
  CHECK(image.crop({}).shape() == image.shape() && image.crop({{1, 2}, {}}).shape() == Shape{2, 1});
  CHECK_THROWS(std::invalid_argument, "grid", image.crop_to(box));
  CHECK_THROWS(std::invalid_argument, "zero", image.crop_to(Image({4, 3}, DataType::uint8)));
}

TEST(crop_or_pad_widens_the_type_for_its_fill) {
  const Image image = image_of<std::uint8_t>({1, 2, 3});
  CHECK(values_of(image.crop_or_pad({5, 1, 1})) == std::vector<double>{0, 1, 2, 3, 0});
  const Image end = image.crop_or_pad({4, 1, 1}, {{3, 0, 0}}, -1);
  CHECK(end.dtype() == DataType::int16 && values_of(end) == std::vector<double>{2, 3, -1, -1});
  CHECK(end.shape() == Shape{4} && end.voxel_to_world({0, 0, 0}) == Point{1, 0, 0});
  CHECK_THROWS(std::invalid_argument, "empty", image.crop_or_pad({0, 1, 1}));
}
