// A network and its descriptors for one instruction set.
#include <algorithm>
#include <cmath>

#define BODY "network_lanes.h"
#include "for_target.h"
