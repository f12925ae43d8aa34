// The floor of five moments for one instruction set.
#include <algorithm>
#include <cmath>

#define BODY "floor_lanes.h"
#include "for_target.h"
