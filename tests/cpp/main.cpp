#include <iostream>
#include <random>
#include <stdexcept>
#include <vector>

#include "check.hpp"

namespace {

struct Case {
  std::string file;
  const char* name;
  void (*body)();
};

std::vector<Case>& cases() {
  static std::vector<Case> all;
  return all;
}

const std::filesystem::path& scratch_path() {
  static const auto path = std::filesystem::temp_directory_path() /
                           ("mrivox-test-" + std::to_string(std::random_device()()));
  return path;
}

}  // namespace

bool check::add_case(const char* file, const char* name, void (*body)()) noexcept {
  cases().push_back({std::filesystem::path(file).filename().string(), name, body});
  return true;
}

void check::require(bool holds, const char* file, int line, const char* what) {
  if (!holds) throw std::runtime_error(file + (":" + std::to_string(line)) + ": " + what);
}

std::filesystem::path check::scratch() {
  std::filesystem::create_directories(scratch_path());
  return scratch_path();
}

int main(int argc, char** argv) {
  int passed = 0;
  int failed = 0;
  for (const Case& test : cases()) {
    if (argc > 1 && test.file != argv[1]) continue;
    try {
      test.body();
      ++passed;
    } catch (const std::exception& error) {
      std::cout << "FAILED " << test.name << ": " << error.what() << '\n' << std::flush;
      ++failed;
    }
    std::error_code ignored;
    std::filesystem::remove_all(scratch_path(), ignored);
  }
  std::cout << passed << " passed, " << failed << " failed\n";
  return failed == 0 && passed > 0 ? 0 : 1;
}
