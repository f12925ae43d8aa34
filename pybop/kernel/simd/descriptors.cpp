// The descriptors of the learned terms for one instruction set.
#include <initializer_list>

#define BODY "descriptor_lanes.h"
#include "for_target.h"
