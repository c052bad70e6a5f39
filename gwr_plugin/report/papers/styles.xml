<?xml version="1.0" encoding="UTF-8"?>
<office:document-styles xmlns:office="urn:oasis:names:tc:opendocument:xmlns:office:1.0"
 xmlns:style="urn:oasis:names:tc:opendocument:xmlns:style:1.0"
 xmlns:text="urn:oasis:names:tc:opendocument:xmlns:text:1.0"
 xmlns:table="urn:oasis:names:tc:opendocument:xmlns:table:1.0"
 xmlns:draw="urn:oasis:names:tc:opendocument:xmlns:drawing:1.0"
 xmlns:fo="urn:oasis:names:tc:opendocument:xmlns:xsl-fo-compatible:1.0"
 xmlns:svg="urn:oasis:names:tc:opendocument:xmlns:svg-compatible:1.0"
 xmlns:xlink="http://www.w3.org/1999/xlink" office:version="1.2">
{% macro paragraph(name, points, above, below, layout="", font="", level=0) %}
<style:style style:name="{{ name | replace(' ', '_20_') }}" style:display-name="{{ name }}" style:family="paragraph"{% if level %} style:default-outline-level="{{ level }}"{% endif %}>
<style:paragraph-properties fo:margin-top="{{ above }}pt" fo:margin-bottom="{{ below }}pt" {{ layout | safe }}/>
<style:text-properties fo:font-size="{{ points }}pt" {{ font | safe }}/>
</style:style>
{% endmacro %}
{% set bold, kept = 'fo:font-weight="bold"', 'fo:keep-with-next="always"' %}
<office:styles>
<style:default-style style:family="paragraph">
<style:paragraph-properties fo:orphans="2" fo:widows="2"/>
<style:text-properties fo:font-family="Arial" fo:font-size="10pt" fo:language="en" fo:country="GB"/>
</style:default-style>
{{ paragraph("Title", 17, 0, 6, font=bold) }}
{{ paragraph("Heading 1", 13, 14, 6, kept, bold, 1) }}
{{ paragraph("Text body", 10, 0, 7, 'fo:line-height="120%"') }}
{{ paragraph("Caption", 9, 3, 12) }}
{{ paragraph("Table Caption", 9, 10, 4, kept) }}
{{ paragraph("Table Text", 8.5, 0, 0, kept) }}
{{ paragraph("Table Number", 8.5, 0, 0, kept + ' fo:text-align="end"') }}
{{ paragraph("Figure", 10, 8, 0, kept + ' fo:text-align="center"') }}
{{ paragraph("Bibliography", 9, 0, 4, 'fo:margin-left="0.6cm" fo:text-indent="-0.6cm"') }}
{{ paragraph("Footer", 9, 0, 0, 'fo:text-align="center"') }}
<style:style style:name="Strong" style:family="text"><style:text-properties {{ bold | safe }}/></style:style>
</office:styles>
<office:automatic-styles>
<style:page-layout style:name="A4">
<style:page-layout-properties fo:page-width="21cm" fo:page-height="29.7cm" fo:margin-top="2.2cm" fo:margin-bottom="1.6cm" fo:margin-left="2.5cm" fo:margin-right="2.5cm"/>
<style:footer-style><style:header-footer-properties fo:margin-top="0.4cm"/></style:footer-style>
</style:page-layout>
</office:automatic-styles>
<office:master-styles>
<style:master-page style:name="Standard" style:page-layout-name="A4">
<style:footer><text:p text:style-name="Footer"><text:page-number text:select-page="current"/></text:p></style:footer>
</style:master-page>
</office:master-styles>
</office:document-styles>
