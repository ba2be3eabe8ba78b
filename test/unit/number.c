/*
 * Numerics of 128 bits, against results that PostgreSQL prints and against
 * strtod().
 */
#include "columns.h"
#include "kernel/value/number.h"

static AosiNumber
number(const char *text)
{
	AosiNumber result = {0};
	const char *point = strchr(text, '.');

	for (const char *c = text; *c != '\0'; c++)
		if (*c >= '0')
			result.value = result.value * 10 + (*c - '0') * (text[0] == '-' ? -1 : 1);
	result.scale = point == NULL ? 0 : (int) strlen(point + 1);
	return result;
}

static bool
is_same(AosiNumber a, AosiNumber b)
{
	return a.value == b.value && a.scale == b.scale && a.payload == NULL;
}

static void
check_calculations(void)
{
	static const struct
	{
		const char *a;
		AosiArithmetic operation;
		const char *b;
		const char *result; /* NULL if it is left to PostgreSQL */
	} cases[] = {
		{"1", AOSI_DIVIDE, "3", "0.33333333333333333333"},
		{"-20", AOSI_DIVIDE, "3", "-6.6666666666666667"},
		{"345", AOSI_DIVIDE, "1000.0", "0.34500000000000000000"},
		{"100000", AOSI_DIVIDE, "7", "14285.714285714286"},
		{"0", AOSI_DIVIDE, "7", "0.00000000000000000000"},
		{"1", AOSI_DIVIDE, "0.0", NULL},
		{"-7.5", AOSI_MODULO, "2", "-1.5"},
		{"1.50", AOSI_MULTIPLY, "-0.2", "-0.300"},
		{"1.5", AOSI_SUBTRACT, "1.500", "0.000"},
		{"9999999999999999999999999999999999999", AOSI_ADD, "1", NULL},
		{"99999999999999999999", AOSI_MULTIPLY, "99999999999999999999", NULL},
	};

	for (size_t i = 0; i < sizeof(cases) / sizeof(cases[0]); i++)
	{
		AosiNumber a = number(cases[i].a);
		AosiNumber b = number(cases[i].b);
		AosiNumber result;

		if (aosi_number_calculate(cases[i].operation, &a, &b, &result))
			REQUIRE(cases[i].result != NULL && is_same(result, number(cases[i].result)));
		else
			REQUIRE(cases[i].result == NULL);
	}
}

static void
check_conversions(void)
{
	int digits = 1 + (int) (mix(&column_state) % AOSI_NUMBER_DIGITS);
	int scale = (int) (mix(&column_state) % 31);
	uint8_t payload[AOSI_NUMBER_BYTES];
	char text[64] = "-";
	double real;

	for (int i = 1; i <= digits; i++)
		text[i] = (char) ('0' + (mix(&column_state) % 3 == 0 ? 0 : mix(&column_state) % 10));

	AosiNumber value = number(text + digits % 2);

	value.scale = scale;
	snprintf(text + 1 + digits, 8, "e-%d", scale);
	REQUIRE(
		is_same(aosi_number_from_payload(payload, aosi_number_to_payload(&value, payload)), value));
	REQUIRE(aosi_number_to_real(&value, &real) && real == strtod(text + digits % 2, NULL));
}

int
main(void)
{
	check_calculations();
	for (unsigned seed = 1; seed <= 100000; seed++)
	{
		reseed(seed);
		check_conversions();
	}
	return 0;
}
