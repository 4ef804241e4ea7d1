// Where results go.
#pragma once

#include <functional>

#include "sampling/block.hpp"
#include "sampling/volume.hpp"

namespace mrivox::detail {

/// Calls visit(block, worker) on every block of a volume whose axes lie in memory in `order`. The
/// blocks do not depend on the thread count.
void for_each_block(const Index& shape, const AxisOrder& order, const Tiling& tiling, int threads,
                    const std::function<void(const Block&, int)>& visit);

/// A writable image of any type and strides, which must outlive this. Its scaling is ignored.
class Destination {
 public:
  explicit Destination(const Image& image);

  /// Of one channel.
  DataType type() const { return first_.type; }
  const Index& shape() const { return first_.shape; }
  std::int64_t volume_size() const { return first_.size(); }
  /// As they lie in memory. One of length 1 keeps its place.
  const AxisOrder& axes() const { return axes_; }

  using FillBlock = std::function<void(const Block&, const BlockBuffer&)>;

  /// Has `fill` give every block of one channel of one volume: in place where the layout allows,
  /// else in a buffer that is then copied.
  void write(std::int64_t volume, int channel, const Tiling& tiling, int threads,
             const FillBlock& fill) const;

 private:
  const Image& image_;
  Volume first_;
  int item_bytes_;
  bool aligned_;
  AxisOrder axes_;
};

}  // namespace mrivox::detail
