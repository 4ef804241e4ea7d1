// A minimal test harness, so that the C++ tests need nothing that the library does not.
#pragma once

#include <cmath>
#include <filesystem>
#include <string>

namespace check {

bool add_case(const char* file, const char* name, void (*body)()) noexcept;
void require(bool holds, const char* file, int line, const char* what);

/// An empty folder that lasts until the current case ends.
std::filesystem::path scratch();

template <class Error, class Body>
bool throws(Body body, const char* words) {
  try {
    body();
  } catch (const Error& error) {
    return std::string(error.what()).find(words) != std::string::npos;
  }
  return false;
}

}  // namespace check

#define TEST(name)                                                         \
  static void name();                                                      \
  static const bool name##_added = check::add_case(__FILE__, #name, name); \
  static void name()
#define CHECK(...) check::require(static_cast<bool>(__VA_ARGS__), __FILE__, __LINE__, #__VA_ARGS__)
#define CHECK_NEAR(a, b, tolerance) CHECK(std::abs((a) - (b)) <= (tolerance))
#define CHECK_THROWS(Error, words, ...) \
  CHECK(check::throws<Error>([&] { static_cast<void>(__VA_ARGS__); }, words))
