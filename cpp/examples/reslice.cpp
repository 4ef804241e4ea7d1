// Usage: reslice INPUT OUTPUT. Reorients an image to RAS and resamples it to 2 mm voxels.
#include <iostream>
#include <mrivox/mrivox.hpp>

int main(int argc, char** argv) {
  if (argc != 3) {
    std::cerr << "usage: reslice INPUT OUTPUT\n";
    return 2;
  }
  try {
    const mrivox::Image image = mrivox::load(argv[1]).reorient("RAS");
    for (const std::string& guess : image.file()->notes) std::cerr << guess << '\n';

    const double size = 2 / mrivox::millimeters(image.grid().unit);
    mrivox::ResampleOptions options;
    options.voxel_size = {size, size, size};
    const mrivox::Image result = mrivox::resample(image, mrivox::Method::linear, options);
    for (const std::string& loss : mrivox::save(result, argv[2])) std::cerr << loss << '\n';
  } catch (const std::exception& error) {
    std::cerr << error.what() << '\n';
    return 1;
  }
}
