// The few operations that differ between instruction sets. All have internal linkage, so that each
// file that includes this gets its own.
#pragma once

#include <cstddef>
#include <cstdint>
#include <cstring>

#include "mrivox/data_type.hpp"

#if defined(__GNUC__) && __BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__ && !defined(MRIVOX_PLAIN_LOOPS)
#define MRIVOX_VECTORS
#endif

#if defined(__AVX2__)
#include <immintrin.h>
#elif defined(__SSE2__)
#include <emmintrin.h>
#endif

namespace mrivox::detail {
namespace {

template <class T>
inline T read(const void* address) {
  T value;
  std::memcpy(&value, address, sizeof value);
  return value;
}

/// Spline coefficients die away across an empty background, and x86 takes a hundred times longer
/// over the subnormal numbers that result. While this lives, they become zero.
class FlushToZero {
#ifdef __SSE2__
 public:
  FlushToZero() { _mm_setcsr(saved_ | _MM_FLUSH_ZERO_ON); }
  FlushToZero(const FlushToZero&) = delete;
  FlushToZero& operator=(const FlushToZero&) = delete;
  ~FlushToZero() { _mm_setcsr(saved_); }

 private:
  unsigned saved_ = _mm_getcsr();
#endif
};

/// Calls visit(T{}) for a real `type`, and gives null for any other.
template <class Visit>
inline auto kernel_for(DataType type, Visit visit) -> decltype(visit(float{})) {
  switch (type) {
    case DataType::uint8:
      return visit(std::uint8_t{});
    case DataType::int8:
      return visit(std::int8_t{});
    case DataType::uint16:
      return visit(std::uint16_t{});
    case DataType::int16:
      return visit(std::int16_t{});
    case DataType::uint32:
      return visit(std::uint32_t{});
    case DataType::int32:
      return visit(std::int32_t{});
    case DataType::uint64:
      return visit(std::uint64_t{});
    case DataType::int64:
      return visit(std::int64_t{});
    case DataType::float32:
      return visit(float{});
    case DataType::float64:
      return visit(double{});
    case DataType::complex64:
    case DataType::complex128:
    case DataType::rgb:
    case DataType::rgba:
      break;
  }
  return nullptr;
}

/// To the nearest whole number, or even one on a tie. For magnitudes below 2^51.
inline double whole(double value) { return (value + 0x1.8p52) - 0x1.8p52; }

inline double magnitude(double value) {
#ifdef __GNUC__
  return __builtin_fabs(value);
#else
  return value > -value ? value : -value;
#endif
}

/// As without_noise(), for one coordinate.
inline double denoised(double x) {
  const double near = (x + 0x1.8p51) - 0x1.8p51;
  return magnitude(x - near) <= 0x1p-30 ? near : x;
}

/// For 0 < fraction < 1, on numbers or vectors. Exact between equal values, and keeps infinities.
template <class Real, class Fraction>
inline Real mix(Real low, Real high, Fraction fraction) {
  const Real rise = high - low;
  return rise * 0 == 0 ? low + fraction * rise : (1 - fraction) * low + fraction * high;
}

#ifdef MRIVOX_VECTORS

#if defined(MRIVOX_SIXTEEN_LANES)
constexpr int lanes = 16;
#elif defined(__AVX2__)
constexpr int lanes = 8;
#else
constexpr int lanes = 4;
#endif

using Floats = float __attribute__((vector_size(4 * lanes)));
using Ints = std::int32_t __attribute__((vector_size(4 * lanes)));
using Words = std::uint32_t __attribute__((vector_size(4 * lanes)));
using Doubles = double __attribute__((vector_size(4 * lanes)));

template <class To, class From>
inline To bits_as(From value) {
  static_assert(sizeof(To) == sizeof(From));
  return read<To>(&value);
}

inline Floats to_floats(Ints values) { return __builtin_convertvector(values, Floats); }

template <class Vector, class Number>
inline Vector all_lanes(Number number) {
  return number - Vector{};  // Unlike adding zero, this changes nothing, and so costs nothing.
}

template <class Vector>
inline void write(void* to, Vector values) {
  std::memcpy(to, &values, sizeof values);
}

/// To the nearest float32, but for a second rounding where that has no room for 32 bits.
inline Floats unsigned_to_floats(Ints values) {
  return to_floats(values) + bits_as<Floats>((values >> 31) & 0x4F800000);  // 2^32
}

/// `b` where either is NaN.
template <class Vector>
inline Vector greater(Vector a, Vector b) {
  return a > b ? a : b;
}

/// Hides where a value came from, so that the compiler keeps it in a register rather than working
/// out many related values ahead and spilling them.
template <class T>
inline T opaque(T value) {
  __asm__("" : "+r"(value));
  return value;
}

/// Within each quad (four lanes): 0 to 3 pick from `a`, and 4 to 7 from `b`.
template <int i, int j, int k, int l>
inline Floats shuffle(Floats a, Floats b) {
  constexpr auto at = [](int pick) { return pick < 4 ? pick : pick - 4 + lanes; };
#define MRIVOX_QUAD(first) at(i) + (first), at(j) + (first), at(k) + (first), at(l) + (first)
#if defined(MRIVOX_SIXTEEN_LANES)
#define MRIVOX_PICKS MRIVOX_QUAD(0), MRIVOX_QUAD(4), MRIVOX_QUAD(8), MRIVOX_QUAD(12)
#elif defined(__AVX2__)
#define MRIVOX_PICKS MRIVOX_QUAD(0), MRIVOX_QUAD(4)
#else
#define MRIVOX_PICKS MRIVOX_QUAD(0)
#endif
#ifdef __clang__
  return __builtin_shufflevector(a, b, MRIVOX_PICKS);
#else
  return __builtin_shuffle(a, b, Ints{MRIVOX_PICKS});
#endif
#undef MRIVOX_PICKS
#undef MRIVOX_QUAD
}

inline Floats evens(Floats a, Floats b) { return shuffle<0, 2, 4, 6>(a, b); }
inline Floats odds(Floats a, Floats b) { return shuffle<1, 3, 5, 7>(a, b); }

template <int lane>
inline Floats spread(Floats values) {
  return shuffle<lane, lane, lane, lane>(values, values);
}

/// Lane k of each quad gets the sum of that quad in the k-th argument.
inline Floats sum_quads(Floats a, Floats b, Floats c, Floats d) {
  const Floats first = evens(a, b) + odds(a, b);
  const Floats second = evens(c, d) + odds(c, d);
  return evens(first, second) + odds(first, second);
}

// gather_words(at) has at(lane) in each lane.
// gather_doubles(at) has at(0), at(1), at(4), at(5): evens() and odds() interleave that with the
// same two lanes on.
// gather_quads(at) has the four floats at address at(0), then the four at at(4).
// Both go on in the same way for wider vectors.

#if defined(MRIVOX_SIXTEEN_LANES)

template <class At>
inline Words gather_words(At at) {
  const auto one = [&](int lane) { return _mm512_set1_epi32(static_cast<int>(at(lane))); };
  const auto two = [&](int lane) {
    return _mm512_mask_mov_epi32(one(lane), 0xAAAA, one(lane + 1));
  };
  const auto four = [&](int lane) {
    return _mm512_mask_mov_epi32(two(lane), 0xCCCC, two(lane + 2));
  };
  const auto eight = [&](int lane) {
    return _mm512_mask_mov_epi32(four(lane), 0xF0F0, four(lane + 4));
  };
  return bits_as<Words>(_mm512_mask_mov_epi32(eight(0), 0xFF00, eight(8)));
}

template <class At>
inline Doubles gather_doubles(At at) {
  const auto two = [&](int lane) {
    return _mm512_mask_broadcastsd_pd(_mm512_set1_pd(at(lane)), 0xAA, _mm_set_sd(at(lane + 1)));
  };
  const auto four = [&](int lane) { return _mm512_mask_blend_pd(0xCC, two(lane), two(lane + 4)); };
  return _mm512_mask_blend_pd(0xF0, four(0), four(8));
}

template <class At>
inline Floats gather_quads(At at) {
  __m512 all = _mm512_castps128_ps512(read<__m128>(at(0)));
  all = _mm512_insertf32x4(all, read<__m128>(at(4)), 1);
  all = _mm512_insertf32x4(all, read<__m128>(at(8)), 2);
  return _mm512_insertf32x4(all, read<__m128>(at(12)), 3);
}

inline bool all(Ints mask) { return _mm512_movepi32_mask(bits_as<__m512i>(mask)) == 0xFFFF; }

#elif defined(__AVX2__)

// A broadcast from memory is a plain load, and a blend runs on any port. Inserting lanes, or the
// gather instruction, is slower.
template <class At>
inline Words gather_words(At at) {
  const auto one = [&](int lane) { return _mm256_set1_epi32(static_cast<int>(at(lane))); };
  const auto two = [&](int lane) { return _mm256_blend_epi32(one(lane), one(lane + 1), 0xAA); };
  const auto four = [&](int lane) { return _mm256_blend_epi32(two(lane), two(lane + 2), 0xCC); };
  return bits_as<Words>(_mm256_blend_epi32(four(0), four(4), 0xF0));
}

template <class At>
inline Doubles gather_doubles(At at) {
  const auto one = [&](int lane) { return _mm256_set1_pd(at(lane)); };
  const auto two = [&](int lane) { return _mm256_blend_pd(one(lane), one(lane + 1), 0xA); };
  return _mm256_blend_pd(two(0), two(4), 0xC);
}

template <class At>
inline Floats gather_quads(At at) {
  return _mm256_insertf128_ps(_mm256_castps128_ps256(read<__m128>(at(0))), read<__m128>(at(4)), 1);
}

inline bool all(Ints mask) { return _mm256_movemask_ps(bits_as<__m256>(mask)) == 0xFF; }

#else

template <class At>
inline Words gather_words(At at) {
  return Words{at(0), at(1), at(2), at(3)};
}

template <class At>
inline Doubles gather_doubles(At at) {
  return Doubles{at(0), at(1)};
}

template <class At>
inline Floats gather_quads(At at) {
  return read<Floats>(at(0));
}

inline bool all(Ints mask) {
  using Halves = std::uint64_t __attribute__((vector_size(16)));
  const auto halves = bits_as<Halves>(mask);
  return ~(halves[0] & halves[1]) == 0;
}

#endif

/// The neighbours on either side of each lane's point.
template <class Vector>
struct Pair {
  Vector low, high;
};

/// The two floats or doubles at address at(lane), for each lane of that type.
template <class At>
inline auto gather_neighbours(At at) {
  if constexpr (sizeof *at(0) == sizeof(float)) {
    const auto from = [&](int skip) {
      return bits_as<Floats>(
          gather_doubles([&](int lane) { return read<double>(at(lane + skip)); }));
    };
    const Floats a = from(0), b = from(2);
    return Pair<Floats>{evens(a, b), odds(a, b)};
  } else {
    const auto from = [&](int skip) {
      return gather_quads([&](int lane) { return at(lane / 2 + skip); });
    };
    const Floats a = from(0), b = from(1);
    return Pair<Doubles>{bits_as<Doubles>(shuffle<0, 1, 4, 5>(a, b)),
                         bits_as<Doubles>(shuffle<2, 3, 6, 7>(a, b))};
  }
}

#endif

}  // namespace
}  // namespace mrivox::detail
