// The thread safety that docs/cpp.md promises. ThreadSanitizer gives these tests most of their
// bite.
#include <atomic>
#include <cstring>
#include <future>
#include <mrivox/mrivox.hpp>
#include <thread>

#include "check.hpp"
#include "runtime/parallel.hpp"

namespace {

using namespace mrivox;

constexpr int callers = 4;

/// Runs body(0) to body(callers - 1) at the same moment, and passes on what they throw.
void together(const std::function<void(int)>& body) {
  std::atomic<int> ready{0};
  std::vector<std::future<void>> calls;
  calls.reserve(callers);
  for (int caller = 0; caller < callers; ++caller) {
    calls.push_back(std::async(std::launch::async, [&, caller] {
      ++ready;
      while (ready < callers) std::this_thread::yield();
      body(caller);
    }));
  }
  for (auto& call : calls) call.get();
}

Image noise(const Shape& shape) {
  Image image(shape, DataType::float32);
  image.set_affine(Affine::scaling({-1, 1, 2}));
  auto* voxels = reinterpret_cast<float*>(image.mutable_data());
  for (std::int64_t i = 0, size = image.size(); i < size; ++i) {
    voxels[i] = static_cast<float>(i * i % 251);
  }
  return image;
}

bool same_voxels(const Image& first, const Image& second) {
  return first.shape() == second.shape() && first.dtype() == second.dtype() &&
         std::memcmp(first.copy().data(), second.copy().data(),
                     first.size() * item_size(first.dtype())) == 0;
}

}  // namespace

TEST(one_lazy_image_is_read_once_for_all_threads) {
  const Image source = noise({32, 32, 8, callers});
  for (const char* name : {"a.nii", "a.nii.gz"}) {
    save(source, check::scratch() / name);
    const Image image = load(check::scratch() / name);
    std::array<const std::byte*, callers> addresses{};
    together([&](int caller) {
      if (caller % 2 == 0) CHECK(same_voxels(image.volume(caller), source.volume(caller)));
      CHECK(same_voxels(image.reorient("RAS"), source.reorient("RAS")));
      CHECK(image.data_range() == source.data_range());
      addresses[caller] = image.data();
    });
    for (const std::byte* address : addresses) CHECK(address == image.data());
  }
}

TEST(failed_read_reaches_every_thread) {
  const auto path = check::scratch() / "a.nii";
  save(noise({8, 8, 8}), path);
  const Image image = load(path);
  save(noise({4, 4, 4}), path);
  together([&](int) { CHECK_THROWS(FormatError, "changed", image.data()); });
}

TEST(threads_own_their_copies_and_write_different_voxels) {
  const Image image({8, 8, callers}, DataType::uint8);
  together([&](int caller) {
    Image plane = image.slice(2, caller);
    plane.set_extensions({{caller, "mine"}});
    plane.set_voxel_size({1, 2, 3});
    plane.set(7, 7, 0, 0, caller + 1);
  });
  for (int z = 0; z < callers; ++z) CHECK(image.lookup(7, 7, z) == z + 1);
  CHECK(image.extensions().empty() && image.affine() == Affine());
}

TEST(one_sampler_serves_threads_with_different_fills) {
  const Image image = noise({12, 12, 12});
  const Sampler sampler(image, Method::cubic);
  const std::vector<Point> points{{-0.7, 3, 3}, {5.5, 6.2, 11.4}, {40, 0, 0}};
  together([&](int caller) {
    SampleOptions options;
    options.edge = Edge::fill;
    options.fill = caller;
    const Image alone = sample(image, points, Method::cubic, options).values;
    for (int i = 0; i < 3; ++i) CHECK(same_voxels(sampler.sample(points, options).values, alone));
  });
}

TEST(threads_save_one_image_to_one_path) {
  const Image image = noise({16, 16, 16});
  const auto path = check::scratch() / "a.nii.gz";
  together([&](int caller) {
    set_threads(caller);
    save(image, path);
  });
  set_threads(0);
  CHECK(same_voxels(load(path), image));
}

TEST(work_that_the_library_splits_gives_the_same_result) {
  const Image image = noise({128, 128, 96});
  const auto path = check::scratch() / "a.nii.gz";
  SaveOptions saving;
  saving.threads = 3;
  save(image, path, saving);
  const Image loaded = load(path);
  loaded.load_data(3);
  CHECK(same_voxels(loaded, image));
  CHECK(same_voxels(image.astype(DataType::uint8, 3), image.astype(DataType::uint8, 1)));
  CHECK(image.data_range(3) == image.data_range(1));
}

TEST(parallel_for_runs_each_task_once) {
  std::vector<int> runs(1000);
  detail::parallel_for(1000, 3, [&](std::int64_t task, int worker) {
    CHECK(worker >= 0 && worker < 3);
    CHECK(detail::threads_for(3, 1000, 1) == 1);  // Nested work starts no more threads.
    ++runs[task];
  });
  CHECK(runs == std::vector<int>(1000, 1));
}

TEST(parallel_for_passes_on_a_failure) {
  const auto body = [](std::int64_t task, int) {
    if (task == 17) throw FormatError("task 17");
  };
  CHECK_THROWS(FormatError, "task 17", detail::parallel_for(100, 3, body));
}

TEST(thread_count_can_be_set_and_restored) {
  const int before = get_threads();
  set_threads(before + 1);
  CHECK(get_threads() == before + 1);
  set_threads(0);
  CHECK(get_threads() == before);
  CHECK_THROWS(std::invalid_argument, "negative", set_threads(-1));
}
