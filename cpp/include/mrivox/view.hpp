/// @file
/// Typed, unchecked access to voxels. Image::view() and Image::values() make these.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <iterator>
#include <memory>
#include <type_traits>
#include <utility>
#include <vector>

namespace mrivox {

/// The most axes that an image can have, as in NIfTI.
inline constexpr int max_axes = 7;

/// The length of each axis.
using Shape = std::vector<std::int64_t>;
/// Signed steps in bytes, one per axis.
using Strides = std::vector<std::int64_t>;

/// Stored values of a known type. Keeps the voxels alive. Nothing is checked.
template <class T>
class View {
 public:
  /// `std::byte`, which is const if T is.
  using Byte = std::conditional_t<std::is_const_v<T>, const std::byte, std::byte>;

  /// Around the voxel at index 0 on every axis. Image::view() calls this for you.
  View(std::shared_ptr<Byte> first, const Strides& strides) : first_(std::move(first)) {
    for (std::size_t axis = 0; axis < strides.size(); ++axis) strides_[axis] = strides[axis];
  }

  /// The voxel at these indices. Those that are left out are 0.
  template <class... Index>
  T& operator()(Index... index) const {
    static_assert(sizeof...(Index) <= max_axes, "too many indices");
    std::int64_t bytes = 0;
    [[maybe_unused]] int axis = 0;
    ((bytes += static_cast<std::int64_t>(index) * strides_[axis++]), ...);
    return *reinterpret_cast<T*>(first_.get() + bytes);
  }

 private:
  std::shared_ptr<Byte> first_;
  std::array<std::int64_t, max_axes> strides_{};
};

class Image;

/// Image values as doubles, first axis fastest, whatever the real type that stores them.
/// They are converted a block at a time, so the type is not looked up per voxel.
class Values {
 public:
  /// An input iterator over the values.
  class Iterator {
   public:
    using iterator_category = std::input_iterator_tag;  ///< It reads, and only forwards.
    using value_type = double;                          ///< An image value.
    using difference_type = std::int64_t;               ///< A number of voxels.
    using pointer = const double*;                      ///< For `std::iterator_traits`.
    using reference = double;                           ///< Values are given as copies.

    /// Points to nothing.
    Iterator() = default;
    /// The present value.
    double operator*() const { return (*block_)[position_ % block_size]; }
    /// Moves to the next value.
    Iterator& operator++() {
      if (++position_ % block_size == 0) refill();
      return *this;
    }
    /// Moves to the next value, and gives the iterator as it was.
    Iterator operator++(int) {
      Iterator before = *this;
      ++*this;
      return before;
    }
    /// True if both are at the same position.
    bool operator==(const Iterator& other) const { return position_ == other.position_; }
    /// True if they are at different positions.
    bool operator!=(const Iterator& other) const { return position_ != other.position_; }

   private:
    friend class Values;
    static constexpr std::int64_t block_size = 4096;
    void refill();

    std::shared_ptr<const Image> image_;
    std::shared_ptr<const std::vector<double>> block_;
    std::int64_t position_ = 0;
  };

  /// At the first voxel.
  Iterator begin() const;
  /// Past the last voxel.
  Iterator end() const;

 private:
  friend class Image;
  explicit Values(std::shared_ptr<const Image> image) : image_(std::move(image)) {}
  std::shared_ptr<const Image> image_;
};

}  // namespace mrivox
