// Following a chain for every voxel of an output, a block at a time.
//
// A position is kept as a matrix times the voxel's index, plus some channels of float32 times a
// direction each. A field adds channels. A matrix changes only the first matrix and the directions,
// so it costs nothing for each voxel, and the channels can serve every volume of a series.
#pragma once

#include <vector>

#include "sampling/block_sampler.hpp"
#include "sampling/warp/field.hpp"

namespace mrivox::detail {

class Route {
 public:
  /// `start` takes the indices of an output of `shape`, whose axes lie in memory in `axes`, to
  /// points.
  Route(const Index& shape, const AxisOrder& axes, const Affine& start);

  /// Adds a channel that is read from float32 on the output's grid, and gives its number.
  int add_stored(const Volume& values);
  /// Adds the first `count` components of a field, which must outlive this, as channels that are
  /// read where the route has got to. Gives the number of the first.
  int read(const ReadyField& field, int count);
  /// Moves each point on by a channel's value times `direction`.
  void push(int channel, const Point& direction);
  /// Multiplies each result by 1 + a channel's value times `factor`.
  void modulate(int channel, double factor);
  void move(const Affine& map);

  const Affine& linear() const { return end_.linear; }
  void set_linear(const Affine& map) { end_.linear = map; }
  /// Whether all channels are read as they are stored.
  bool is_stored() const;

  /// The same route, whose channels are worked out now and joined into as few as can be. `waiting`
  /// is the number of a channel that has not been pushed yet, or -1, and is changed to match.
  Route stored(int& waiting, int threads) const;

  void locate(const Block& block, const TakeRun& take) const;
  /// The ends of the route, as a float32 image with a volume for each coordinate.
  Image to_image(int threads) const;

 private:
  struct Term {
    int channel;
    Point direction;
  };
  struct Mapping {
    Affine linear;
    std::vector<Term> terms;

    Mapping then(const Affine& map) const;
  };
  /// Where a channel's values come from. Only one of the three is set.
  struct Channel {
    std::optional<Volume> stored;
    /// At evenly spaced positions.
    std::shared_ptr<const BlockSampler> sampler;
    /// At `where`, or where the channel before was read if that is empty.
    std::shared_ptr<const Interpolator> interpolator;
    std::optional<Mapping> where;
  };
  class Walk;

  template <class Visit>
  void walk_all(int threads, Visit visit) const;

  Index shape_;
  AxisOrder axes_;
  std::vector<Channel> channels_;
  Mapping end_;
  std::vector<std::pair<int, float>> gains_;
  std::optional<Image> memory_;  ///< What stored() filled.
};

}  // namespace mrivox::detail
