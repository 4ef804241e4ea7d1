/// @file
/// The whole library.
#pragma once

#include "mrivox/errors.hpp"
#include "mrivox/image.hpp"
#include "mrivox/io.hpp"
#include "mrivox/range_source.hpp"
#include "mrivox/runtime.hpp"
#include "mrivox/sampling.hpp"
#include "mrivox/surface.hpp"
#include "mrivox/version.hpp"
#include "mrivox/warp.hpp"
