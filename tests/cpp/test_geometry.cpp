// Affines, orientations, and views that keep their place in the world.
#include <algorithm>
#include <mrivox/mrivox.hpp>
#include <random>

#include "check.hpp"

namespace {

using namespace mrivox;

Affine turn(int axis, double angle) {
  const int a = (axis + 1) % 3, b = (axis + 2) % 3;
  Affine affine;
  affine[a][a] = affine[b][b] = std::cos(angle);
  affine[b][a] = std::sin(angle);
  affine[a][b] = -std::sin(angle);
  return affine;
}

Affine random_rotation(std::mt19937& random) {
  std::uniform_real_distribution<double> angle(-3.2, 3.2);
  Affine rotation;
  for (int axis = 0; axis < 3; ++axis) rotation = rotation * turn(axis, angle(random));
  return rotation;
}

bool close(const Affine& first, const Affine& second) {
  for (int i = 0; i < 16; ++i) {
    if (!(std::abs(first[i / 4][i % 4] - second[i / 4][i % 4]) < 1e-8)) return false;
  }
  return true;
}

/// Each voxel holds a number that no other does.
Image numbered(const Affine& affine) {
  Image image({3, 4, 5}, DataType::int16);
  image.set_affine(affine);
  const auto stored = image.view<std::int16_t>();
  for (int i = 0; i < 60; ++i) stored(i % 3, i / 3 % 4, i / 12) = static_cast<std::int16_t>(i + 1);
  return image;
}

void check_world_positions(const Image& view, const Image& source) {
  const Affine to_source = source.affine().inverse() * view.affine();
  const Shape& shape = view.shape();
  for (std::int64_t i = 0; i < view.size(); ++i) {
    const std::int64_t x = i % shape[0], y = i / shape[0] % shape[1], z = i / shape[0] / shape[1];
    const Point at = to_source * Point{1.0 * x, 1.0 * y, 1.0 * z};
    CHECK(view.lookup(x, y, z) ==
          source.lookup(std::llround(at[0]), std::llround(at[1]), std::llround(at[2])));
  }
  CHECK(close(view.qform().value_or(Affine()), view.affine()));
  CHECK(close(view.sform().value_or(Affine()), view.affine()));
}

}  // namespace

TEST(affine_splits_into_rotation_and_voxel_size) {
  std::mt19937 random(1);
  for (int trial = 0; trial < 50; ++trial) {
    const Affine rotation = random_rotation(random);
    const Affine affine =
        Affine::scaling({1, 1, 1}, {5, -6, 7}) * rotation * Affine::scaling({0.5, 2, 3});
    CHECK(close(affine.rotation(), rotation));
    CHECK(close(Affine::scaling(affine.voxel_size()), Affine::scaling({0.5, 2, 3})));
    CHECK(close(affine * affine.inverse(), Affine()));
    CHECK_NEAR(affine.determinant(), 3, 1e-12);
  }
}

TEST(singular_affine_is_refused) {
  const Affine flat = Affine::scaling({1, 0, 1});
  CHECK(!flat.is_invertible());
  CHECK_THROWS(std::invalid_argument, "singular", flat.inverse());
  CHECK_THROWS(std::invalid_argument, "singular", Image().set_affine(flat));
}

TEST(letters_name_where_each_index_grows) {
  CHECK(Affine().orientation() == "RAS");
  CHECK(Affine::scaling({-1, -2, 3}).orientation() == "LPS");
  CHECK(turn(2, 1.4).orientation() == "ALS");
  CHECK_THROWS(std::invalid_argument, "RLS", Image().reorient("RLS"));
}

TEST(all_48_orientations_keep_world_positions) {
  const Image image = numbered(Affine::scaling({1, 1, 1}, {9, 8, 7}) * turn(0, 0.3) * turn(2, 2) *
                               Affine::scaling({-1, 2, 3}));
  std::array<int, 3> axes{0, 1, 2};
  do {
    for (int flips = 0; flips < 8; ++flips) {
      std::string code;
      for (int i = 0; i < 3; ++i) code += "RLAPSI"[2 * axes[i] + (flips >> i & 1)];
      const Image view = image.reorient(code);
      CHECK(view.orientation() == code && view.size() == 60);
      check_world_positions(view, image);
      check_world_positions(view.copy(), image);
      CHECK(view.reorient(image.orientation()).data() == image.data());
    }
  } while (std::next_permutation(axes.begin(), axes.end()));
}

TEST(crops_keep_world_positions) {
  const Image image = numbered(turn(1, 0.5) * Affine::scaling({1, 2, 3}, {4, 5, 6}));
  const Image view = image.crop({{1, 2}, {3, 2, -2}, {0, 3, 2}});
  CHECK(view.shape() == Shape{2, 2, 3} && view.lookup(0, 0, 0) == image.lookup(1, 3, 0));
  check_world_positions(view, image);
  check_world_positions(image.slice(2, -1), image);
  CHECK_THROWS(std::out_of_range, "axis 0", image.crop({{2, 2}}));
}

TEST(qform_holds_any_rotation_of_either_hand) {
  std::mt19937 random(2);
  for (int trial = 0; trial < 50; ++trial) {
    const Affine affine =
        random_rotation(random) * Affine::scaling({trial % 2 ? -1.0 : 1.0, 2, 3}, {4, 5, 6});
    Image image;
    image.set_qform(affine);
    CHECK(!image.sform() && close(image.affine(), affine));
  }
}

TEST(sform_wins_unless_the_qform_is_preferred) {
  const Affine qform = Affine::scaling({2, 2, 2}), sform = Affine::scaling({-2, 2, 2}, {8, 0, 0});
  Image image;
  image.set_qform(qform);
  image.set_sform(sform);
  CHECK(image.affine() == sform && image.origin() == Point{4, 0, 0});
  image.set_xform(Xform::qform);
  CHECK(close(image.affine(), qform));
  image.set_qform(std::nullopt);
  CHECK(image.affine() == sform);
}

TEST(shear_clears_the_qform) {
  Affine sheared;
  sheared[0][1] = 0.2;
  Image image;
  image.set_affine(Affine());
  CHECK(image.qform());
  image.set_affine(sheared);
  CHECK(!image.qform() && image.sform() == sheared);
  CHECK_THROWS(std::invalid_argument, "shear", image.set_qform(sheared));
}

TEST(header_changes_are_checked_and_move_the_affine) {
  Image image = numbered(Affine());
  Header header = image.header();
  header.srow_x[3] = 10;
  image.set_header(header);
  CHECK(image.voxel_to_world({1, 0, 0}) == Point{11, 0, 0});
  header.pixdim[2] = -1;
  CHECK_THROWS(std::invalid_argument, "pixdim", image.set_header(header));
  CHECK(image.header().pixdim[2] == 1);
}

TEST(grids_match_across_units_and_rounding) {
  const Grid grid{{4, 4, 4}, Affine::scaling({1.1, 1, 1}, {90, 0, 0}), LengthUnit::mm};
  CHECK(grid.matches({{4, 4, 4}, Affine::scaling({1.1F, 1, 1}, {90, 0, 0})}));
  CHECK(grid.matches(
      {{4, 4, 4}, Affine::scaling({1e3, 1e3, 1e3}) * grid.affine, LengthUnit::micron}));
  CHECK(!grid.matches({{4, 4, 5}, grid.affine}));
  CHECK(!grid.matches({{4, 4, 4}, Affine::scaling({1.1, 1, 1}, {90.1, 0, 0})}));
}

TEST(grids_rescale_about_their_centre_or_their_first_voxel) {
  using Lengths = std::array<std::int64_t, 3>;
  const Grid grid{{4, 6, 5}, Affine::scaling({-1, 1, 2}, {10, 20, 30}), LengthUnit::mm};
  const Grid halved = grid.rescale(Point{2, 2, 2});
  CHECK(halved.shape == Lengths{2, 3, 5} && halved.unit == LengthUnit::mm);
  CHECK(halved.affine == Affine::scaling({-2, 2, 2}, {9.5, 20.5, 30}));
  CHECK(grid.rescale({}, halved.shape).affine == halved.affine);
  CHECK(grid.rescale(Point{2, 2, 2}, {}, Align::first).affine.column(3) == Point{10, 20, 30});
  const Grid both = grid.rescale(Point{1, 1, 1}, Lengths{8, 8, 9});
  CHECK(both.shape == Lengths{8, 8, 9} && both.affine == Affine::scaling({-1, 1, 1}, {12, 19, 30}));
  CHECK_THROWS(std::invalid_argument, "needs", grid.rescale({}));
  CHECK_THROWS(std::invalid_argument, "positive", grid.rescale(Point{1, 0, 1}));
}

TEST(grids_reorient_as_images_do_and_stand_upright) {
  const Image image = numbered(Affine::scaling({-1, 2, 3}, {10, 20, 30}));
  const Grid turned = image.grid().reorient("SPR");
  CHECK(turned.matches(image.reorient("SPR").grid()));
  CHECK(turned.upright().matches(image.reorient("RAS").grid()));
  Grid sheared{{3, 5, 1}, Affine()};
  sheared.affine[0][1] = -0.5;
  const Grid upright = sheared.upright(Point{1, 1, 1});
  CHECK(upright.matches({{5, 5, 1}, Affine::scaling({1, 1, 1}, {-2, 0, 0})}));
}
