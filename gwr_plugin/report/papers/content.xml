<?xml version="1.0" encoding="UTF-8"?>
<office:document-content xmlns:office="urn:oasis:names:tc:opendocument:xmlns:office:1.0"
 xmlns:style="urn:oasis:names:tc:opendocument:xmlns:style:1.0"
 xmlns:text="urn:oasis:names:tc:opendocument:xmlns:text:1.0"
 xmlns:table="urn:oasis:names:tc:opendocument:xmlns:table:1.0"
 xmlns:draw="urn:oasis:names:tc:opendocument:xmlns:drawing:1.0"
 xmlns:fo="urn:oasis:names:tc:opendocument:xmlns:xsl-fo-compatible:1.0"
 xmlns:svg="urn:oasis:names:tc:opendocument:xmlns:svg-compatible:1.0"
 xmlns:xlink="http://www.w3.org/1999/xlink" office:version="1.2">
{% macro row(table, cells, style) %}
<table:table-row>
{% for cell in cells %}
<table:table-cell table:style-name="{{ style }}" office:value-type="string"><text:p text:style-name="Table_20_{{ 'Text' if is_text(table, loop.index0) else 'Number' }}">
{%- if style == "Head" %}<text:span text:style-name="Strong">{{ cell }}</text:span>{% else %}{{ cell }}{% endif -%}
</text:p></table:table-cell>
{% endfor %}
</table:table-row>
{% endmacro %}
<office:automatic-styles>
{% for name, top, bottom in (("Head", true, true), ("Body", false, false), ("Last", false, true)) %}
<style:style style:name="{{ name }}" style:family="table-cell"><style:table-cell-properties fo:padding-top="0.07cm" fo:padding-bottom="0.07cm" fo:padding-left="0.14cm" fo:padding-right="0.14cm"
 fo:border-top="{{ '0.5pt solid #000000' if top else 'none' }}" fo:border-bottom="{{ '0.5pt solid #000000' if bottom else 'none' }}"/></style:style>
{% endfor %}
<style:style style:name="Table" style:family="table"><style:table-properties style:width="16cm" table:align="left"/></style:style>
<style:style style:name="Whole" style:family="table"><style:table-properties style:width="16cm" table:align="left" style:may-break-between-rows="false"/></style:style>
{% for part in tables %}
{% for width in column_widths(part.table) %}
<style:style style:name="T{{ number_of[id(part)] }}C{{ loop.index }}" style:family="table-column"><style:table-column-properties style:column-width="{{ width }}cm"/></style:style>
{% endfor %}
{% endfor %}
</office:automatic-styles>
<office:body>
<office:text>
<text:p text:style-name="Title">{{ document.title }}</text:p>
{% for heading, parts in document.sections.items() %}
<text:h text:style-name="Heading_20_1" text:outline-level="1">{{ heading }}</text:h>
{% for part in parts %}
{% set number = number_of.get(id(part)) %}
{% if part is string %}
<text:p text:style-name="Text_20_body">{{ part }}</text:p>
{% elif part.table is defined %}
<text:p text:style-name="Table_20_Caption"><text:span text:style-name="Strong">Table {{ number }}.</text:span> {{ part.caption }}</text:p>
<table:table table:name="Table{{ number }}" table:style-name="{{ 'Whole' if part.table.rows | length <= 30 else 'Table' }}">
{% for _ in part.table.header %}
<table:table-column table:style-name="T{{ number }}C{{ loop.index }}"/>
{% endfor %}
<table:table-header-rows>{{ row(part.table, part.table.header, "Head") }}</table:table-header-rows>
{% for cells in part.table.rows %}
{{ row(part.table, cells, "Last" if loop.last else "Body") }}
{% endfor %}
</table:table>
<text:p text:style-name="Caption">{{ part.note }}</text:p>
{% else %}
{% set width, height = printed_size(part) %}
{% if pictures %}
<text:p text:style-name="Figure"><draw:frame draw:name="Figure{{ number }}" text:anchor-type="as-char" svg:width="{{ width }}cm" svg:height="{{ height }}cm"><draw:image xlink:href="Pictures/{{ number }}.png" xlink:type="simple" xlink:show="embed" xlink:actuate="onLoad"/><svg:desc>{{ part.caption }}</svg:desc></draw:frame></text:p>
{% else %}
<text:p text:style-name="Figure">This figure needs the Python package matplotlib, which is not installed.</text:p>
{% endif %}
<text:p text:style-name="Caption"><text:span text:style-name="Strong">Figure {{ number }}.</text:span> {{ part.caption }}</text:p>
{% endif %}
{% endfor %}
{% endfor %}
<text:h text:style-name="Heading_20_1" text:outline-level="1">References</text:h>
{% for reference in document.references %}
<text:p text:style-name="Bibliography">{{ reference }}</text:p>
{% endfor %}
</office:text>
</office:body>
</office:document-content>
