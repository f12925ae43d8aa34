// The blocks of d bonds for one instruction set.
#define BODY "d_bond_lanes.h"
#include "for_target.h"
