#include <mrivox/pybind11.hpp>

namespace {

// Writes into the caller's voxels, and returns a view of them.
mrivox::Image clear_corner(mrivox::Image image) {
  image.set(0, 0, 0, 0, 0);
  return image.reorient("RAS");
}

double mean(const mrivox::Image& image) {
  double sum = 0;
  for (const double value : image.values()) sum += value;
  return sum / static_cast<double>(image.size());
}

}  // namespace

PYBIND11_MODULE(brainy, module) {
  mrivox::import_python_package();
  module.def("clear_corner", clear_corner, pybind11::arg("image").noconvert());
  module.def("mean", mean);
  module.def("load", [](const std::string& path) { return mrivox::load(path); });
}
