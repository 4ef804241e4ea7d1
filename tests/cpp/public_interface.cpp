// Every public call and field of each release. This only has to compile, and it must go on
// compiling as it is: add to it, but never change what is here.
#include <mrivox/mrivox.hpp>
#include <type_traits>

// NOLINTBEGIN(bugprone-unchecked-optional-access): nothing here runs
namespace pinned {

using namespace mrivox;
using std::int64_t;
using Text = std::string;

// Compiles only if each argument converts to T.
template <class T, class... Values>
void are(const Values&...) {
  static_assert((std::is_convertible_v<Values, T> && ...));
}

void values(const Affine& affine, const Grid& grid, const Header& h, const FileInfo& file) {
  using T = DataType;
  are<T>(T::uint8, T::int8, T::uint16, T::int16, T::uint32, T::int32, T::uint64, T::int64,
         T::float32, T::float64, T::complex64, T::complex128, T::rgb, T::rgba, channel_type(T::rgb),
         data_type_of<Rgb>());
  are<int>(item_size(T::rgb), channel_count(T::rgb), max_axes, Rgb{}.r, Rgb{}.g, Rgb{}.b, Rgba{}.a);
  are<bool>(is_integer(T::rgb), is_complex(T::rgb), is_color(T::rgb), affine.is_invertible(),
            grid.matches(grid), affine == grid.affine, affine != grid.affine);
  are<Affine>(Affine::scaling({}, {}), affine * affine, affine.inverse(), affine.rotation());
  are<Point>(affine * Point{}, affine.column(0), affine.voxel_size());
  are<LengthUnit>(LengthUnit::unknown, LengthUnit::meter, LengthUnit::mm, LengthUnit::micron,
                  grid.unit, h.length_unit());
  are<double>(affine[0][0], affine.rows[0][0], affine.determinant(), millimeters(grid.unit),
              h.intent_p1, h.intent_p2, h.intent_p3, h.slice_duration, h.pixdim[7], h.cal_min,
              h.cal_max, h.toffset, h.quatern_b, h.quatern_c, h.quatern_d, h.qoffset_x, h.qoffset_y,
              h.qoffset_z, h.srow_x[3], h.srow_y[3], h.srow_z[3], h.mgh.fov);
  are<int64_t>(grid.shape[2], h.dim_info, h.intent_code, h.slice_start, h.slice_end, h.slice_code,
               h.xyzt_units, h.qform_code, h.sform_code, h.extents, h.session_error, h.glmax,
               h.glmin, h.version, h.mgh.version, h.mgh.dof, Extension{}.code);
  are<Text>(name(T::rgb), affine.orientation(), h.descrip, h.aux_file, h.intent_name, h.data_type,
            h.db_name, h.regular, h.unused_str, h.mgh.tags, Extension{}.data, file.format,
            file.path.string(), file.notes[0], file.native_header()[0].first,
            FormatError("").what());
  are<std::optional<Affine>>(h.qform(), h.sform());
  are<ByteOrder>(file.byteorder, ByteOrder::little, ByteOrder::big);
}

void images(Image image, const Image& seen, float* buffer) {
  const DataType type = seen.dtype();
  are<Image>(Image(), Image(Shape{2}, type), Image::header_only({2}, type),
             Image::wrap(buffer, {2}, type, nullptr, Strides{4}),
             Image::wrap(static_cast<const float*>(buffer), {2}, type), seen.reorient("RAS"),
             seen.crop({Range{0, 1, 1}}), seen.slice(0, 0), seen.volume(0), seen.squeeze(),
             seen.copy(1), seen.astype(seen.value_type(), 1), stack({seen}, 1));
  are<int64_t>(seen.shape()[0], seen.strides()[0], seen.ndim(), seen.size(), seen.volume_count());
  are<bool>(seen.is_scaled(), seen.is_contiguous(), seen.has_data(), seen.loaded(), seen.writable(),
            seen.has_orientation(), seen.xform() == Xform::sform, seen.file() == nullptr);
  are<double>(seen.scale(), seen.offset(), seen.view<const float>()(0, 0), *seen.values().begin(),
              seen.lookup(0, 0, 0, 0, 0.0, true), seen.data_range(1).first);
  are<const std::byte*>(seen.data(), seen.mutable_data());
  are<Point>(seen.origin(), seen.voxel_to_world({}), seen.world_to_voxel({}));
  are<Text>(seen.orientation());
  seen.load_data(1);
  image.set(0, 0, 0, 0, 1.0);
  image.set_scaling(1, 0);
  image.set_data(seen);
  image.drop_data();
  image.set_affine(seen.affine(), 1);
  image.set_qform(seen.qform(), 1);
  image.set_sform(seen.sform(), 1);
  image.set_xform(Xform::qform);
  image.set_voxel_size(seen.voxel_size());
  image.set_header(seen.header());
  image.set_extensions(seen.extensions());
  image.set_meta(Meta(seen.meta()));
  image.copy_metadata(seen);
}

void files(const Image& image, const LoadOptions& in, const SaveOptions& out, Notes notes) {
  are<bool>(in.internal, in.mmap, in.volumes->empty(), in.xform == Xform::qform,
            in.byteorder == ByteOrder::big, out.dtype == DataType::rgb);
  are<int>(in.threads, out.version, out.compression, out.threads, get_threads(),
           build_info().threads);
  are<Image>(load("a", in), from_bytes("", in), *VolumeReader(image).next());
  are<Text>(in.format, out.format, to_bytes(image, out, true, &notes), version,
            build_info().version, build_info().compiler, build_info().simd,
            build_info().simd_available[0], build_info().gzip);
  Writer writer("a", out);
  writer.write(image);
  are<Notes>(save(image, "a", out), writer.close());
  set_threads(1);
  set_max_image_bytes(get_max_image_bytes());
}

void sampling(const Image& image, const std::vector<Point>& points, const SampleOptions& at,
              const ResampleOptions& onto) {
  const Method method = Method::nearest;
  const Sampler sampler(image, method, 1);
  are<Method>(Method::linear, Method::quadratic, Method::cubic, Method::heaviest, Method::label,
              sampler.method());
  are<Edge>(Edge::extend, Edge::fill, at.edge, onto.edge);
  are<Space>(Space::voxel, Space::world, at.space);
  are<double>(at.fill, at.raw, at.threads, onto.fill, onto.antialias, onto.threads,
              (*onto.voxel_size)[0], (*onto.shape)[0], onto.transform[0][0][0],
              Samples{}.inside[0]);
  are<std::optional<DataType>>(at.dtype, onto.dtype);
  are<Samples>(sample(image, points, method, at), sample(image, points.data(), 1, method, at),
               sampler.sample(points, at), sampler.sample(points.data(), 1, at));
  are<Image>(*at.weights, Samples{}.values, sampler.image(), resample(image, image, method, onto),
             resample(image, image.grid(), method, onto), resample(image, method, onto),
             sampler.resample(image, onto), sampler.resample(image.grid(), onto),
             sampler.resample(onto));
}

void surfaces(const Image& image, const Surface& mesh, const VolumeToSurfaceOptions& up,
              const SurfaceToVolumeOptions& down, const VertexOptions& across) {
  const Method method = Method::linear;
  are<Surface>(Surface(mesh.vertices(), std::vector<Face>(mesh.faces())), *up.pial);
  are<SurfaceSamples>(volume_to_surface(image, mesh, method, up),
                      SphereMapping(mesh, mesh, method, 1).apply(image, across),
                      surface_to_surface(image, mesh, mesh, method, across));
  are<Ribbon>(surface_to_volume(image, mesh, mesh, image, method, down),
              surface_to_volume(image, mesh, mesh, image.grid(), method, down));
  are<double>(up.depths[0], (*up.transform)[0][0], up.fill, up.threads, down.fill, across.fill,
              across.threads, SurfaceSamples{}.inside[0]);
  are<Image>(*up.weights, *down.pial_values, *across.weights, SurfaceSamples{}.values,
             Ribbon{}.values, Ribbon{}.inside);
  are<Notes>(mesh.notes(), SurfaceSamples{}.notes, Ribbon{}.notes);
}

// Since 0.2.0.

void boxes_and_grids(const Image& image, const Grid& grid) {
  using Triple = std::array<int64_t, 3>;
  are<Grid>(grid.rescale(Point{}), grid.rescale(std::nullopt, Triple{}, Align::center),
            grid.rescale(Point{}, Triple{}, Align::first), grid.reorient("RAS"), grid.upright(),
            grid.upright(Point{}));
  are<Image>(image.crop_to(image), image.crop_to(image, 1), image.crop_or_pad({1, 1, 1}),
             image.crop_or_pad({1, 1, 1}, Triple{}, 0.5));
}

void more_sampling(const Image& image, const std::vector<Point>& points, const SampleOptions& at,
                   const ResampleOptions& onto) {
  const AxisMethods methods{Method::lanczos, Method::majority, Method::argmax};
  are<Edge>(Edge::nearest, Edge::reflect, Edge::mirror, Edge::constant);
  are<bool>(at.clip, onto.clip);
  are<Samples>(sample(image, points, methods, at), Sampler(image, methods, 1).sample(points));
  are<Image>(*at.out, *onto.out, resample(image, image, methods, onto),
             resample(image, image.grid(), methods, onto), resample(image, methods, onto));
}

void warps(const Image& image, const Warp& warp, const std::vector<Affine>& motion,
           const PhaseEncoding& encoding, const std::vector<Point>& points) {
  const Grid grid = *warp.grid();
  are<Warp>(Warp(), Affine(), motion, Warp(image), warp * warp, warp * Affine(), motion * warp,
            Warp::from_fieldmap(image, image, encoding, motion, false), warp.inverse(grid, 1),
            *ResampleOptions().warp, *VolumeToSurfaceOptions().warp);
  are<double>(encoding.axis, encoding.negative, encoding.total_readout_time);
  are<std::vector<Point>>(warp.to_source(points, 1), warp.to_target(points, 1));
  are<Image>(warp.to_image(grid, 1), warp.jacobian(grid, 1));
}

class Least final : public RangeSource {
 public:
  Text name() const override { return ""; }
  std::optional<Status> status() const override { return Status{1, "version"}; }
  void read(const std::vector<RangeSource::Range>& ranges) const override {
    are<std::uint64_t>(ranges[0].offset, ranges[0].size);
    are<std::byte*>(ranges[0].data);
  }
};

void sources(const RangeSource& source, const LoadOptions& in) {
  are<Image>(from_source(std::make_shared<Least>(), in), from_source(source.sibling("a")));
  are<Text>(source.name(), source.file_name(), source.status()->version);
  are<std::uint64_t>(source.status()->size, in.allow_outside);
}

}  // namespace pinned
// NOLINTEND(bugprone-unchecked-optional-access)
