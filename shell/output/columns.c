#include "shell/output/columns.h"

#include <libsmartcols.h>
#include <locale.h>
#include <stdarg.h>
#include <unistd.h>

#include "index/common/dynamic.h"
#include "shell/output/console.h"

#define ROW_BYTES 1024
#define COLUMNS_MAX 32U
#define SEPARATOR "  "

/* A column that may be cut short counts as no wider than this. */
#define CUT_WIDTH 8U

#define FUNCTIONS(X)                        \
	X(scols_new_table)                  \
	X(scols_unref_table)                \
	X(scols_table_new_column)           \
	X(scols_table_new_line)             \
	X(scols_table_enable_colors)        \
	X(scols_table_set_termforce)        \
	X(scols_table_set_termwidth)        \
	X(scols_table_set_column_separator) \
	X(scols_column_set_flags)           \
	X(scols_line_set_data)              \
	X(scols_line_set_color)             \
	X(scols_print_table)

struct columns {
	FUNCTIONS(DYNAMIC_MEMBER)
	struct libscols_table *table;
	size_t count;
	struct column {
		struct libscols_column *column;
		int flags;
		size_t width;
	} at[COLUMNS_MAX];
	bool failed;
};

typedef struct columns dynamic_functions;

static void widen(struct column *column, const char *cell)
{
	column->width = (size_t)min_u64(max_u64(column->width, strlen(cell)),
					column->flags & SCOLS_FL_TRUNC ? CUT_WIDTH : SIZE_MAX);
}

static void add_columns(struct columns *columns, const char *headings)
{
	char text[ROW_BYTES];
	char *rest = text;

	snprintf(text, sizeof(text), "%s", headings);
	for (const char *name;
	     (name = strsep(&rest, "\t")) != NULL && columns->count < COLUMNS_MAX;) {
		const int flags = *name == '>' ? SCOLS_FL_RIGHT : *name == '~' ? SCOLS_FL_TRUNC : 0;
		struct column *added = &columns->at[columns->count++];

		name += flags != 0;
		*added = (struct column){
			columns->scols_table_new_column(columns->table, name, 0, flags), flags
		};
		widen(added, name);
		columns->failed |= !added->column;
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
	columns->scols_table_set_termwidth(columns->table, console_width());
	columns->scols_table_set_column_separator(columns->table, SEPARATOR);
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
	for (size_t column = 0; line && rest && column < columns->count; column++) {
		const char *cell = strsep(&rest, "\t");

		widen(&columns->at[column], cell);
		columns->failed |= columns->scols_line_set_data(line, column, cell) != 0;
	}
	if (line && marked)
		columns->scols_line_set_color(line, "bold");
	columns->failed |= !line;
}

/* Prints the first column, and as many from `*next` on as fit. Moves `*next` past those. */
static bool print_part(const struct columns *columns, size_t *next)
{
	const size_t first = *next;
	const size_t most = isatty(STDOUT_FILENO) ? console_width() : SIZE_MAX;
	size_t width = columns->at[0].width;

	for (; *next < columns->count; ++*next) {
		width += strlen(SEPARATOR) + columns->at[*next].width;
		if (width > most && *next > first)
			break;
	}
	for (size_t i = 1; i < columns->count; i++)
		columns->scols_column_set_flags(
			columns->at[i].column,
			columns->at[i].flags | (i < first || i >= *next ? SCOLS_FL_HIDDEN : 0));
	if (first > 1)
		putchar('\n');
	return !columns->scols_print_table(columns->table);
}

int columns_print(struct columns *columns)
{
	bool failed = columns->failed;
	size_t next = 1;

	console_clear();
	do
		failed = failed || !print_part(columns, &next);
	while (!failed && next < columns->count);
	columns->scols_unref_table(columns->table);
	free(columns);
	return failed ? trouble("cannot print a table") : STATUS_DONE;
}
