#pragma once

#include "formats/record.hpp"

namespace mrivox::detail {

const Layout& nifti1_layout();
const Layout& nifti2_layout();
/// With SPM's use of the spare fields.
const Layout& analyze_layout();
const Layout& mgh_layout();
/// The scan parameters that follow an MGH file's voxels.
const Layout& mgh_footer_layout();

}  // namespace mrivox::detail
