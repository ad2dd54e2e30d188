#include "shell/output/columns.h"

#include <libsmartcols.h>
#include <locale.h>
#include <stdarg.h>

#include "index/common/dynamic.h"
#include "shell/output/console.h"

#define ROW_BYTES 1024

#define FUNCTIONS(X)                        \
	X(scols_new_table)                  \
	X(scols_unref_table)                \
	X(scols_table_new_column)           \
	X(scols_table_new_line)             \
	X(scols_table_enable_colors)        \
	X(scols_table_set_termforce)        \
	X(scols_table_set_termwidth)        \
	X(scols_table_set_column_separator) \
	X(scols_line_set_data)              \
	X(scols_line_set_color)             \
	X(scols_print_table)

struct grid {
	FUNCTIONS(LATE_MEMBER)
	struct libscols_table *table;
	bool failed;
};

typedef struct grid late_functions;

static void add_columns(struct grid *grid, const char *headings)
{
	char text[ROW_BYTES];
	char *rest = text;

	snprintf(text, sizeof(text), "%s", headings);
	for (const char *name; (name = strsep(&rest, "\t")) != NULL;) {
		const int flags = *name == '>' ? SCOLS_FL_RIGHT : *name == '~' ? SCOLS_FL_TRUNC : 0;

		grid->failed |=
			!grid->scols_table_new_column(grid->table, name + (flags != 0), 0, flags);
	}
}

struct grid *grid_new(const char *headings)
{
	static const struct late_symbol symbols[] = { FUNCTIONS(LATE_SYMBOL){ NULL, 0 } };
	struct grid *grid = calloc(1, sizeof(*grid));
	struct fault why = { "out of memory" };

	if (grid && !late_load("libsmartcols.so.1", symbols, grid, &why))
		grid->table = grid->scols_new_table();
	if (!grid || !grid->table) {
		complain("%s", why.text);
		free(grid);
		return NULL;
	}
	/* For the widths of characters; numbers stay as the C locale has them. */
	setlocale(LC_CTYPE, "");
	grid->scols_table_enable_colors(grid->table, console_has_colour());
	grid->scols_table_set_termforce(grid->table, SCOLS_TERMFORCE_ALWAYS);
	grid->scols_table_set_termwidth(grid->table, 80);
	grid->scols_table_set_column_separator(grid->table, "  ");
	add_columns(grid, headings);
	return grid;
}

void grid_row(struct grid *grid, bool marked, const char *format, ...)
{
	struct libscols_line *line = grid->scols_table_new_line(grid->table, NULL);
	char text[ROW_BYTES];
	char *rest = text;
	va_list arguments;

	va_start(arguments, format);
	vsnprintf(text, sizeof(text), format, arguments);
	va_end(arguments);
	for (size_t column = 0; line && rest; column++)
		grid->failed |= grid->scols_line_set_data(line, column, strsep(&rest, "\t")) != 0;
	if (line && marked)
		grid->scols_line_set_color(line, "bold");
	grid->failed |= !line;
}

int grid_print(struct grid *grid)
{
	bool failed;

	console_clear();
	failed = grid->failed || grid->scols_print_table(grid->table);
	grid->scols_unref_table(grid->table);
	free(grid);
	return failed ? trouble("cannot print a table") : STATUS_DONE;
}
