/*
 * Registers the settings.  Each module owns its own variables.
 */
#ifndef AOSI_ADMIN_SETTINGS_H
#define AOSI_ADMIN_SETTINGS_H

extern void aosi_settings_init(void);

#endif
