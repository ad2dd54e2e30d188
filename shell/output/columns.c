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

struct columns {
	FUNCTIONS(DYNAMIC_MEMBER)
	struct libscols_table *table;
	bool failed;
};

typedef struct columns dynamic_functions;

static void add_columns(struct columns *columns, const char *headings)
{
	char text[ROW_BYTES];
	char *rest = text;

	snprintf(text, sizeof(text), "%s", headings);
	for (const char *name; (name = strsep(&rest, "\t")) != NULL;) {
		const int flags = *name == '>' ? SCOLS_FL_RIGHT : *name == '~' ? SCOLS_FL_TRUNC : 0;

		columns->failed |= !columns->scols_table_new_column(columns->table,
								    name + (flags != 0), 0, flags);
	}
}

struct columns *columns_new(const char *headings)
{
	static const struct dynamic_symbol symbols[] = { FUNCTIONS(DYNAMIC_SYMBOL){ NULL, 0 } };
	struct columns *columns = calloc(1, sizeof(*columns));
	struct fault why = { "out of memory" };

	if (columns && !dynamic_load("libsmartcols.so.1", symbols, columns, &why))
		columns->table = columns->scols_new_table();
	if (!columns || !columns->table) {
		complain("%s", why.text);
		free(columns);
		return NULL;
	}
	/* For the widths of characters; numbers stay as the C locale has them. */
	setlocale(LC_CTYPE, "");
	columns->scols_table_enable_colors(columns->table, console_has_colour());
	columns->scols_table_set_termforce(columns->table, SCOLS_TERMFORCE_ALWAYS);
	columns->scols_table_set_termwidth(columns->table, 80);
	columns->scols_table_set_column_separator(columns->table, "  ");
	add_columns(columns, headings);
	return columns;
}

void columns_row(struct columns *columns, bool marked, const char *format, ...)
{
	struct libscols_line *line = columns->scols_table_new_line(columns->table, NULL);
	char text[ROW_BYTES];
	char *rest = text;
	va_list arguments;

	va_start(arguments, format);
	vsnprintf(text, sizeof(text), format, arguments);
	va_end(arguments);
	for (size_t column = 0; line && rest; column++)
		columns->failed |=
			columns->scols_line_set_data(line, column, strsep(&rest, "\t")) != 0;
	if (line && marked)
		columns->scols_line_set_color(line, "bold");
	columns->failed |= !line;
}

int columns_print(struct columns *columns)
{
	bool failed;

	console_clear();
	failed = columns->failed || columns->scols_print_table(columns->table);
	columns->scols_unref_table(columns->table);
	free(columns);
	return failed ? trouble("cannot print a table") : STATUS_DONE;
}
