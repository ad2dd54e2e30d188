libcore_la_SOURCES += \
	%D%/blueprint.c \
	%D%/blueprint.h \
	%D%/growth.c \
	%D%/growth.h \
	%D%/headroom.c \
	%D%/headroom.h \
	%D%/model.c \
	%D%/model.h \
	%D%/resize_cost.c \
	%D%/resize_cost.h \
	%D%/resize_plan.c \
	%D%/resize_plan.h \
	%D%/theory.c \
	%D%/theory.h
