// Usage: normalize INPUT FIELD OUTPUT. Moves an image through a field of displacements from ANTs.
#include <iostream>
#include <mrivox/mrivox.hpp>

int main(int argc, char** argv) {
  if (argc != 4) {
    std::cerr << "usage: normalize INPUT FIELD OUTPUT\n";
    return 2;
  }
  try {
    // ITK's displacements are in LPS. So the field is placed in LPS too, and the chain goes there
    // and comes back.
    const mrivox::Affine flip = mrivox::Affine::scaling({-1, -1, 1});
    const mrivox::Image field = mrivox::load(argv[2]);
    mrivox::Image in_lps = field;
    in_lps.set_affine(flip * field.affine());

    mrivox::ResampleOptions options;
    options.warp = flip * mrivox::Warp(in_lps) * flip;
    const mrivox::Image result =
        mrivox::resample(mrivox::load(argv[1]), field, mrivox::Method::lanczos, options);
    for (const std::string& loss : mrivox::save(result, argv[3])) std::cerr << loss << '\n';
  } catch (const std::exception& error) {
    std::cerr << error.what() << '\n';
    return 1;
  }
}
