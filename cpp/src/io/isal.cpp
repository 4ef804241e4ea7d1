#include "io/isal.hpp"

#include <algorithm>
#include <cstring>
#include <stdexcept>

#ifdef MRIVOX_HAVE_ISAL
#include "io/isal_linked.hpp"
#endif

namespace mrivox::detail {
namespace isal {
namespace {

// Not make_unique, which would clear far more memory than a small image touches.
template <class State>
std::unique_ptr<State> uncleared() {
  return std::unique_ptr<State>(new State);
}

// ISA-L 2.30 does not set up every setting, and would take the size of its window from the heap.
template <class State>
State* with_clear_settings(State& state) {
  std::fill_n(state.rest, 512, std::byte{0});
  return &state;
}

class IsalInflater final : public Inflater {
 public:
  explicit IsalInflater(const Functions& functions) : inflate_(functions.inflate) {
    functions.inflate_init(with_clear_settings(*state_));
  }
  // The state holds its own window and tables, and points only to the caller's buffers.
  IsalInflater(const IsalInflater& other) : inflate_(other.inflate_) {
    std::memcpy(state_.get(), other.state_.get(), sizeof(Inflation));
  }

  Step inflate(const std::byte* in, std::size_t in_size, std::byte* out,
               std::size_t out_size) override {
    Inflation& state = *state_;
    state.in = in;
    state.in_left = static_cast<std::uint32_t>(in_size);
    state.out = out;
    state.out_left = static_cast<std::uint32_t>(out_size);
    Step step;
    step.damaged = inflate_(&state) < 0;
    step.finished = state.stage == finished_stage;
    step.produced = out_size - state.out_left;
    step.consumed = static_cast<std::int64_t>(in_size - state.in_left);
    if (step.finished) step.consumed -= state.bit_count / 8;  // It reads ahead.
    return step;
  }

  std::unique_ptr<Inflater> copy() const override { return std::make_unique<IsalInflater>(*this); }

 private:
  int (*inflate_)(Inflation*);
  std::unique_ptr<Inflation> state_ = uncleared<Inflation>();
};

class IsalCodec final : public Codec {
 public:
  explicit IsalCodec(const Functions& functions) : functions_(functions) {}

  const char* name() const override { return "isal"; }

  std::unique_ptr<Inflater> inflater() const override {
    return std::make_unique<IsalInflater>(functions_);
  }

  std::string deflate(const std::byte* data, std::size_t size, int /*level*/) const override {
    struct Memory {
      Deflation state;
      std::byte workspace[196 << 10];  // A hash table, and the symbols of one block.
    };
    const auto memory = uncleared<Memory>();
    std::string packed(size + size / 8 + 1024, '\0');
    Deflation& state = memory->state;
    functions_.deflate_stateless_init(with_clear_settings(state));
    // Its level 2 is the one that packs about as well as zlib's level 1.
    state.level = 2;
    state.workspace = memory->workspace;
    state.workspace_size = sizeof memory->workspace;
    state.flush = full_flush;
    state.in = data;
    state.in_left = static_cast<std::uint32_t>(size);
    state.out = reinterpret_cast<std::byte*>(packed.data());
    state.out_left = static_cast<std::uint32_t>(packed.size());
    if (functions_.deflate_stateless(&state) != 0 || state.in_left != 0) {
      throw std::runtime_error("ISA-L could not compress a chunk");
    }
    packed.resize(state.out_total);
    return packed;
  }

  std::uint32_t crc(std::uint32_t before, const std::byte* data, std::size_t size) const override {
    return functions_.crc(before, data, size);
  }

 private:
  Functions functions_;
};

// Setting a state up follows no pointer in it, so this is safe whatever the real layout is.
template <class State, class Check>
bool sets_up(void (*init)(State*), Check is_cleared) {
  constexpr std::byte mark{0xa5};
  const auto state = uncleared<State>();
  std::memset(state.get(), static_cast<int>(mark), sizeof(State));
  init(state.get());
  const std::byte* end = std::end(state->rest);
  return is_cleared(*state) && std::count(end - 4096, end, mark) == 4096;
}

bool has_our_layout(const Functions& functions) {
  return sets_up(functions.inflate_init,
                 [](const Inflation& state) {
                   return state.out == nullptr && state.out_left == 0 && state.in == nullptr &&
                          state.in_left == 0 && state.bit_count == 0 && state.stage == 0;
                 }) &&
         sets_up(functions.deflate_stateless_init, [](const Deflation& state) {
           return state.in_total == 0 && state.out_total == 0 && state.tables != nullptr &&
                  state.level == 0 && state.workspace_size == 0 && state.workspace == nullptr &&
                  state.ends_stream == 0 && state.flush == 0;
         });
}

bool passes_trial(const Codec& codec) {
  std::byte plain[600];
  for (std::size_t i = 0; i < sizeof plain; ++i) plain[i] = static_cast<std::byte>(i * i % 251 / 8);
  // The last block follows ours, and then bytes that must be left alone.
  constexpr std::size_t trailer = 8;
  const std::string packed =
      codec.deflate(plain, sizeof plain, 1) + '\3' + std::string(1 + trailer, '\0');
  for (const Codec* reader : {&zlib_codec(), &codec}) {
    std::byte found[sizeof plain + 1];
    const Inflater::Step step = reader->inflater()->inflate(
        reinterpret_cast<const std::byte*>(packed.data()), packed.size(), found, sizeof found);
    if (step.damaged || !step.finished || step.produced != sizeof plain ||
        step.consumed != static_cast<std::int64_t>(packed.size() - trailer) ||
        std::memcmp(found, plain, sizeof plain) != 0) {
      return false;
    }
  }
  return codec.crc(7, plain, sizeof plain) == zlib_codec().crc(7, plain, sizeof plain);
}

}  // namespace

std::unique_ptr<Codec> checked_codec(const Functions& functions) {
  if (!functions.inflate_init || !functions.inflate || !functions.deflate_stateless_init ||
      !functions.deflate_stateless || !functions.crc || !has_our_layout(functions)) {
    return nullptr;
  }
  std::unique_ptr<Codec> codec = std::make_unique<IsalCodec>(functions);
  try {
    if (passes_trial(*codec)) return codec;
  } catch (const std::runtime_error&) {
    return nullptr;
  }
  return nullptr;
}

}  // namespace isal

std::unique_ptr<Codec> built_in_isal() {
#ifdef MRIVOX_HAVE_ISAL
  return isal::linked_codec();
#else
  return nullptr;
#endif
}

}  // namespace mrivox::detail
