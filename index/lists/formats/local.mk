liblists_a_SOURCES += \
	%D%/database.c \
	%D%/database.h \
	%D%/freetext.c \
	%D%/freetext.h \
	%D%/json.c \
	%D%/json.h \
	%D%/nested.c \
	%D%/nested.h \
	%D%/rows.c \
	%D%/rows.h \
	%D%/sql.c \
	%D%/sql.h \
	%D%/stanza.c \
	%D%/stanza.h \
	%D%/sumline.c \
	%D%/sumline.h \
	%D%/table.c \
	%D%/table.h \
	%D%/text.c \
	%D%/text.h \
	%D%/workbook.c \
	%D%/workbook.h \
	%D%/xml.c \
	%D%/xml.h
