// Positions, kernels and destinations in pairings that no public function makes.
#include <algorithm>
#include <atomic>
#include <random>
#include <stdexcept>

#include "check.hpp"
#include "runtime/cpu.hpp"
#include "sampling/block_sampler.hpp"
#include "sampling/positions/matrices.hpp"
#include "sampling/series.hpp"

namespace {

using namespace mrivox;
using namespace mrivox::detail;

constexpr double tolerance = 1e-2;  // 1e-4 of the range of noise().

template <class Body>
void on_every_simd(Body body) {
  const Simd before = active_simd();
  for (const Simd simd : available_simd()) {
    force_simd(simd);
    body();
  }
  force_simd(before);
}

template <class Body>
void for_each_voxel(const Shape& shape, Body body) {
  for (int z = 0; z < shape[2]; ++z) {
    for (int y = 0; y < shape[1]; ++y) {
      for (int x = 0; x < shape[0]; ++x) body(x, y, z);
    }
  }
}

Point point_at(int x, int y, int z) { return {1.0 * x, 1.0 * y, 1.0 * z}; }

/// Whole numbers from 0 to 100.
Image noise(const Shape& shape, unsigned seed = 1) {
  std::mt19937 random(seed);
  Image image(shape, DataType::float32);
  for (std::int64_t volume = 0; volume < image.volume_count(); ++volume) {
    for_each_voxel(shape, [&](int x, int y, int z) { image.set(x, y, z, volume, random() % 101); });
  }
  return image;
}

/// Linear interpolation from its definition, for a position between the outermost centres.
double tent_sum(const Image& image, const Point& at, int volume) {
  double sum = 0;
  for (int corner = 0; corner < 8; ++corner) {
    Index index{};
    double weight = 1;
    for (int axis = 0; axis < 3; ++axis) {
      index[axis] = static_cast<std::int64_t>(at[axis]) + (corner >> axis & 1);
      weight *= 1 - std::abs(at[axis] - index[axis]);
    }
    sum += weight * image.lookup(index[0], index[1], index[2], volume);
  }
  return sum;
}

constexpr std::byte untouched{0xA5};

/// An image within a larger buffer. `steps` are strides in voxels; `skew` misaligns it.
struct Strided {
  Strided(const Shape& shape, DataType type, const Strides& steps, int skew = 0) {
    const int size = item_size(type);
    std::int64_t start = 16 + skew, length = start + size + 16;
    Strides strides;
    for (std::size_t axis = 0; axis < shape.size(); ++axis) {
      strides.push_back(steps[axis] * size);
      length += (shape[axis] - 1) * std::abs(strides[axis]);
      if (steps[axis] < 0) start -= (shape[axis] - 1) * strides[axis];
    }
    bytes.assign(length, untouched);
    image = Image::wrap(bytes.data() + start, shape, type, {}, strides);
  }

  /// Overwrites the voxels.
  bool only_voxels_were_written() {
    for (int volume = 0; volume < image.volume_count(); ++volume) {
      const Volume voxels = volume_of(image, volume, 0);
      for_each_voxel(image.shape(), [&](int x, int y, int z) {
        std::fill_n(bytes.begin() + (voxels.at(x, y, z) - bytes.data()), item_size(voxels.type),
                    untouched);
      });
    }
    return std::all_of(bytes.begin(), bytes.end(), [](std::byte b) { return b == untouched; });
  }

  std::vector<std::byte> bytes;
  Image image;
};

void sample_into(const Image& result, const Image& image, Method method, const Positions& positions,
                 Request request = {}) {
  const Source source(image, method);
  request.dtype = result.dtype();
  sample_series(source, request, source.encoding(request), positions, Destination(result), 2);
}

/// Each keeps an output of up to (20, 35, 18) between the centres of a source of (9, 8, 7).
std::vector<Affine> oblique_aligned_and_permuted() {
  Affine oblique, permuted;
  oblique[0] = {0.2713, -0.0319, 0.0503, 1.2071};
  oblique[1] = {0.0307, 0.1311, -0.0421, 0.9113};
  oblique[2] = {-0.0409, 0.0327, 0.2143, 0.8319};
  permuted[0] = {0, 0, 0.413, 0.31};
  permuted[1] = {0, -0.171, 0, 6.43};
  permuted[2] = {0.293, 0, 0, 0.17};
  return {oblique, Affine::scaling({0.371, 0.193, -0.311}, {0.23, 0.11, 5.71}), permuted};
}

/// Bends the output's grid, once for the whole series, and then moves each volume.
class BentPositions final : public Positions {
 public:
  static Point bent(int x, int y, int z) {
    return {4 + 3 * std::sin(0.3 * x + y), 3.5 + 3 * std::cos(0.2 * y + z),
            3 + 2 * std::sin(0.1 * x * z)};
  }
  static Affine motion(std::int64_t volume) {
    return Affine::scaling({1, 1, 1}, {0.4 * volume, 0, -0.3 * volume});
  }

  explicit BentPositions(const Shape& shape) : steps_{1, shape[0], shape[0] * shape[1]} {
    for_each_voxel(shape, [&](int x, int y, int z) { shared_.push_back(bent(x, y, z)); });
  }

  VolumePositions in_volume(std::int64_t volume) const override {
    const auto locate = [this, move = motion(volume)](const Block& block, const TakeRun& take) {
      for_each_run(block, [&](const Run& run) {
        Batch batch;
        for (int i = 0; i < run.count; ++i) {
          const auto [x, y, z] = block.index(run.x + i, run.y, run.z);
          set_point(batch, i, move * shared_[x + y * steps_[1] + z * steps_[2]]);
        }
        located += run.count;
        take(run, batch, nullptr);
      });
    };
    return Located{locate, std::nullopt};
  }

  mutable std::atomic<std::int64_t> located{0};

 private:
  Index steps_;
  std::vector<Point> shared_;
};

Interpolant interpolant_of(const Image& image, std::int64_t volume) {
  Interpolant interpolant;
  interpolant.volume = volume_of(image, volume, 0);
  return interpolant;
}

}  // namespace

TEST(a_destination_may_have_any_layout_and_type) {
  const Image image = noise({9, 8, 7, 2});
  const Shape shape{20, 35, 18, 2};
  struct Layout {
    Strides steps;
    DataType type;
    int skew;
  };
  const Layout layouts[] = {{{630, 18, 1, 12600}, DataType::float32, 0},   // C order by volume.
                            {{1260, 36, 2, 1}, DataType::float64, 0},      // C order throughout.
                            {{-1, 20, -700, 12600}, DataType::int16, 0},   // Flipped.
                            {{40, 1, -900, 17000}, DataType::float32, 0},  // Permuted, with holes.
                            {{1, 20, 700, 12600}, DataType::float32, 1}};
  for (const Affine& map : oblique_aligned_and_permuted()) {
    const std::vector<Affine> maps{map, Affine::scaling({1, 1, 1}, {0.05, 0.1, 0.15}) * map};
    std::vector<double> expected;
    for (int volume = 0; volume < 2; ++volume) {
      for_each_voxel(shape, [&](int x, int y, int z) {
        expected.push_back(tent_sum(image, maps[volume] * point_at(x, y, z), volume));
      });
    }
    for (const Layout& layout : layouts) {
      on_every_simd([&] {
        Strided out(shape, layout.type, layout.steps, layout.skew);
        sample_into(out.image, image, Method::linear, MatrixPositions(maps));
        const double limit = tolerance + (is_integer(layout.type) ? 0.5 : 0);
        CHECK(std::equal(expected.begin(), expected.end(), out.image.values().begin(),
                         [&](double a, double b) { return std::abs(a - b) <= limit; }));
        CHECK(out.only_voxels_were_written());
      });
    }
  }
}

TEST(rows_follow_the_destinations_memory) {
  const Strided c_order({4, 3, 2}, DataType::uint8, {6, -2, 1});
  CHECK(Destination(c_order.image).axes() == AxisOrder{2, 1, 0});
  const Strided plane({4, 1, 2}, DataType::uint8, {2, 2, 1});
  CHECK(Destination(plane.image).axes() == AxisOrder{2, 1, 0});

  const Image image = noise({9, 8, 7});
  const Affine oblique = oblique_aligned_and_permuted()[0];
  const Destination destination(c_order.image);
  const BlockSampler sampler(interpolant_of(image, 0), oblique, DataType::uint8,
                             destination.axes());
  const std::byte* written = nullptr;
  destination.write(0, 0, sampler.tiling(), 1,
                    [&](const Block&, const BlockBuffer& buffer) { written = buffer.data; });
  CHECK(written == c_order.image.data());
}

TEST(positions_need_not_come_from_a_matrix) {
  const Image image = noise({9, 8, 7, 3});
  // Longer than a batch of points one way, and than a block another.
  const Shape shape{270, 11, 3, 3};
  for (const Strides& steps : {Strides{1, 270, 2970, 8910}, Strides{33, -3, 1, 8910}}) {
    on_every_simd([&] {
      const BentPositions positions(shape);
      Strided linear(shape, DataType::float32, steps), nearest(shape, DataType::uint8, steps);
      sample_into(linear.image, image, Method::linear, positions);
      CHECK(positions.located == linear.image.size());
      sample_into(nearest.image, image, Method::nearest, positions);
      for (int volume = 0; volume < 3; ++volume) {
        for_each_voxel(shape, [&](int x, int y, int z) {
          const Point at = BentPositions::motion(volume) * BentPositions::bent(x, y, z);
          CHECK_NEAR(linear.image.lookup(x, y, z, volume), tent_sum(image, at, volume), tolerance);
          CHECK(nearest.image.lookup(x, y, z, volume) == image.lookup(std::llround(at[0]),
                                                                      std::llround(at[1]),
                                                                      std::llround(at[2]), volume));
        });
      }
    });
  }
  Request smoothing;
  smoothing.antialias = true;
  CHECK_THROWS(std::invalid_argument, "evenly spaced",
               sample_into(Image(shape, DataType::float32), image, Method::linear,
                           BentPositions(shape), smoothing));
}

TEST(each_axis_has_its_own_taps_and_prefilter) {
  // A product of three profiles is interpolated as the product of their interpolations.
  const AxisMethods methods{Method::cubic, Method::linear, Method::lanczos};
  const Image profiles[] = {noise({9, 1, 1}, 2), noise({8, 1, 1}, 3), noise({7, 1, 1}, 4)};
  const Strided source({9, 8, 7}, DataType::float32, {7, 63, 1});
  Image image = source.image;
  for_each_voxel(image.shape(), [&](int x, int y, int z) {
    image.set(x, y, z, 0,
              1e-4 * profiles[0].lookup(x, 0, 0) * profiles[1].lookup(y, 0, 0) *
                  profiles[2].lookup(z, 0, 0));
  });
  image.set_affine(Affine());
  for (const Affine& map : oblique_aligned_and_permuted()) {
    const Image result = resample(image, Grid{{20, 6, 5}, map}, methods);
    for_each_voxel(result.shape(), [&](int x, int y, int z) {
      const Point at = map * point_at(x, y, z);
      double product = 1e-4;
      for (int axis = 0; axis < 3; ++axis) {
        product *= sample(profiles[axis], {{at[axis], 0, 0}}, methods[axis]).values.lookup(0, 0, 0);
      }
      CHECK_NEAR(result.lookup(x, y, z), product, tolerance);
    });
  }
}

TEST(classes_are_reduced_into_the_callers_memory) {
  Image scores = noise({9, 8, 7, 3});
  scores.set_affine(Affine());
  for (const Affine& map : oblique_aligned_and_permuted()) {
    Strided best({20, 35, 18}, DataType::int16, {630, 18, -1});
    ResampleOptions options;
    options.out = best.image;
    CHECK(resample(scores, Grid{{20, 35, 18}, map}, Method::argmax, options).data() ==
          best.image.data());
    for_each_voxel(best.image.shape(), [&](int x, int y, int z) {
      const auto score = [&](int k) { return tent_sum(scores, map * point_at(x, y, z), k); };
      CHECK_NEAR(score(static_cast<int>(best.image.lookup(x, y, z))),
                 std::max({score(0), score(1), score(2)}), tolerance);
    });
    CHECK(best.only_voxels_were_written());
  }
}

TEST(every_kernel_stays_within_its_memory_under_every_edge) {
  // The sanitizers do most of the checking. The float64 result takes the pointwise path.
  std::mt19937 random(5);
  std::uniform_real_distribution<double> anywhere(-15, 20);
  std::vector<Point> points(300);
  for (Point& point : points) {
    for (double& coordinate : point) {
      coordinate = random() % 2 == 0 ? anywhere(random) : 0.5 * (random() % 12) - 1;
    }
  }
  std::vector<AxisMethods> mixes{{Method::nearest, Method::lanczos, Method::quadratic},
                                 {Method::linear, Method::nearest, Method::linear}};
  for (const MethodRow& row : method_table) mixes.push_back({row.method, row.method, row.method});
  for (const Shape& shape : {Shape{5, 4, 3, 2}, Shape{1, 2, 1, 2}}) {
    const Image image = noise(shape);
    for (const AxisMethods& methods : mixes) {
      for (const EdgeRow& row : edge_table) {
        SampleOptions options;
        options.edge = row.edge;
        options.dtype = DataType::float64;
        const Image exact = sample(image, points, methods, options).values;
        options.dtype = DataType::float32;
        on_every_simd([&] {
          const Image quick = sample(image, points, methods, options).values;
          for (int i = 0; i < 300; ++i) {
            CHECK_NEAR(quick.lookup(i, 0, 0), exact.lookup(i, 0, 0), tolerance);
          }
        });
      }
    }
  }
}

TEST(what_no_loop_serves_is_refused) {
  CHECK_THROWS(std::invalid_argument, "no method number 99",
               Sampler(noise({2, 2, 2}), static_cast<Method>(99)));
  CHECK_THROWS(std::invalid_argument, "cannot be mixed",
               Kernel(AxisMethods{Method::linear, Method::label, Method::linear}));
  on_every_simd([] {
    const VectorKernels& kernels = active_kernels();
    CHECK(kernels.float_rows.loader(DataType::float64) == nullptr);
    CHECK(kernels.points.linear == nullptr || kernels.points.linear(DataType::rgb) == nullptr);
  });
}
