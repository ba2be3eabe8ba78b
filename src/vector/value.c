/*
 * Physical types.
 */
#include "vector/value.h"

bool
aosi_type_valid(AosiType type)
{
	switch (type.class)
	{
		case AOSI_CLASS_INT:
			return type.length == 1 || type.length == 2 || type.length == 4 || type.length == 8;
		case AOSI_CLASS_FLOAT:
			return type.length == 4 || type.length == 8;
		case AOSI_CLASS_FIXED:
			return type.length > 0 && type.length <= INT16_MAX;
		case AOSI_CLASS_NONE:
		case AOSI_CLASS_BYTES:
		case AOSI_CLASS_NUMERIC:
			return type.length == 0;
		default:
			return false;
	}
}
